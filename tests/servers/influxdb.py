"""InfluxDB 1.x."""

import json

import urllib3

from tests.servers.process import HOST, Server, free_port, program
from tests.servers.waiting import PATIENCE_S

SETTINGS = """
reporting-enabled = false
bind-address = "{host}:{backup_port}"
[meta]
dir = "meta"
[data]
dir = "data"
wal-dir = "wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "{host}:{port}"
auth-enabled = {needs_login}
max-body-size = {max_body_bytes}
"""


class InfluxDb(Server):
    """Starts with no database. `admin` is a name and a password, and makes a login needed. `tls` is an `Authority`."""

    def __init__(self, *, admin=None, tls=None, max_body_bytes=25_000_000):
        super().__init__()
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.port}"
        self._admin = admin
        self._settings = SETTINGS.format(
            host=HOST,
            port=self.port,
            backup_port=free_port(),
            needs_login=json.dumps(bool(admin)),
            max_body_bytes=max_body_bytes,
        )
        if tls:
            certificate, key = tls.issue("influxdb")
            self._settings += (
                f'https-enabled = true\nhttps-certificate = "{certificate}"\nhttps-private-key = "{key}"\n'
            )
        self._http = urllib3.PoolManager(ca_certs=tls and str(tls.ca_file), timeout=PATIENCE_S)

    def __enter__(self):
        super().__enter__()
        if self._admin:
            self.query("CREATE USER \"{}\" WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self._admin))
        return self

    def login(self, rights):
        """The URL of a new user of the database `twin`, who has `rights`: ALL or WRITE. It needs `admin`."""
        name = rights.lower() + "_user"
        self.query(f"CREATE DATABASE twin; CREATE USER {name} WITH PASSWORD 'right'; GRANT {rights} ON twin TO {name}")
        return self.url.replace("//", f"//{name}:right@")

    def query(self, influxql, database="twin"):
        """Rows as dictionaries, with `time` in ms and the tags of a GROUP BY. No rows if the database is not there."""
        response = self._http.request(
            "POST",
            f"{self.url}/query",
            fields={"q": influxql, "db": database, "epoch": "ms"},
            headers=urllib3.make_headers(basic_auth=self._admin and ":".join(self._admin)) | {"Connection": "close"},
            encode_multipart=False,
        )
        assert response.status == 200, response.data
        rows = []
        for result in response.json()["results"]:
            assert result.get("error", "database not found").startswith("database not found"), result["error"]
            for series in result.get("series", []):
                for values in series.get("values", []):
                    rows.append(series.get("tags", {}) | dict(zip(series["columns"], values, strict=True)))
        return rows

    def _prepare(self):
        (self.folder / "influxdb.conf").write_text(self._settings)
        return [program("influxd"), "run", "-config", "influxdb.conf"]
