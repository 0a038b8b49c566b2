<!-- For WinSW 2, which runs the daemon as a Windows service. docs/deployment.md has the steps. -->
<service>
  <id>aerotwin</id>
  <name>aerotwin</name>
  <description>A digital twin for the aeration of an activated-sludge plant</description>
  <executable>%BASE%\venv\Scripts\twin.exe</executable>
  <arguments>run "%BASE%\plant.toml"</arguments>
  <env name="AEROTWIN_CACHE_DIR" value="%BASE%\cache"/>
  <!-- Each ${NAME} of the plant file needs a line like this one:
  <env name="OPCUA_PASSWORD" value=""/>
  -->
  <serviceaccount>
    <domain>NT AUTHORITY</domain>
    <user>LocalService</user>
  </serviceaccount>
  <logpath>%BASE%\logs</logpath>
  <startmode>Automatic</startmode>
  <onfailure action="restart" delay="10 sec"/>
  <stoptimeout>30 sec</stoptimeout>
  <log mode="roll-by-size"/>
</service>
