import json

from simulators.bsm1.protocol import benchmark_plant
from simulators.studies import controls, controls_report
from simulators.virtual.fleet import plant_file


def test_every_controller_runs_on_one_plant_and_influent(twin_command, tmp_path):
    influent, plot = tmp_path / "influent.csv", tmp_path / "compare.png"
    influent.write_text("time,flow (m3/h)\n0,500\n0.25,700\n0.5,900\n0.75,700\n")
    flags = ["--limit", "effluent.nh4=3", "--min-do", "0.5", "--set", "energy.price=0.2 EUR/kWh"]
    outcome = twin_command("compare", "bsm1", influent, *flags, "--plot", plot, "--json")
    assert outcome.status == 0, outcome.err
    comparison = json.loads(outcome.out)
    found = comparison["controllers"]
    assert list(found) == list(controls_report.LABELS)
    assert len({figures["energy_kwh"] for figures in found.values()}) == len(found)
    assert abs(found["manual"]["air_nm3"] / found["do"]["air_nm3"] - 1) < 0.01
    assert abs(found["do"]["cost"] / found["do"]["energy_kwh"] - 0.2) < 1e-9
    for name in ("ammonium", "predictive"):
        assert found[name]["keeps_limits"] and found[name]["energy_kwh"] < found["do"]["energy_kwh"]
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert f"{found['timer']['energy_kwh']:,.0f}" in controls_report.table(comparison, benchmark_plant())


def test_a_zone_with_a_probe_is_compared_though_the_plant_file_names_no_control(twin_command, tmp_path, monkeypatch):
    (influent := tmp_path / "influent.csv").write_text("time,flow (m3/h)\n0,5000\n0.5,6000\n")
    monkeypatch.setattr(controls, "_ladder", lambda plant, zones, pid: {"do": dict.fromkeys(zones, controls.DO_PID)})
    found = json.loads(twin_command("compare", plant_file("metro"), influent, "--json").out)["controllers"]
    assert {"lane2", "lane3", "lane4", "polishing"} <= set(found["do"]["control"])


def test_manual_gives_a_pair_as_much_air_as_the_do_pid(twin_command, tmp_path, monkeypatch):
    (influent := tmp_path / "influent.csv").write_text("time,flow (m3/h)\n0,500\n0.5,700\n")
    ladder = controls._ladder
    monkeypatch.setattr(controls, "_ladder", lambda *given: {name: ladder(*given)[name] for name in ("manual", "do")})
    pair = 'pairs=[{ name = "pair", zones = ["aerobic1", "aerobic2"], phase = "1 h", air_while_fed = false }]'
    found = json.loads(twin_command("compare", "bsm1", influent, "--set", pair, "--json").out)["controllers"]
    assert abs(found["manual"]["air_nm3"] / found["do"]["air_nm3"] - 1) < 0.02


def test_a_wrong_plot_name_is_refused_before_the_work(twin_command):
    status, out, err = twin_command("compare", "--plot", "plot.doc")
    assert (status, out) == (2, "") and ".png" in err
