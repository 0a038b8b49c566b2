"""The dashboards against the schema that Grafana publishes as TypeScript, for the version in compose.yaml."""

import json
import shutil
import subprocess
from pathlib import Path

import yaml

from tests.servers.process import INSTALLED, missing, program

DEPLOY = Path(__file__).parents[2] / "deploy"
PACKAGES = INSTALLED / "grafana" / "node_modules"


def typed_parts(dashboard):
    """Each part with its type. The dashboard's own schema leaves a panel's options and overrides open."""
    yield "Dashboard", {key: part for key, part in dashboard.items() if key != "panels"}
    for panel in dashboard["panels"]:
        yield "Panel", panel
        yield f'Options["{panel["type"]}"]', panel.get("options", {})
        custom = f'Custom["{panel["type"]}"]'
        if "custom" in panel["fieldConfig"]["defaults"]:
            yield custom, panel["fieldConfig"]["defaults"]["custom"]
        for override in panel["fieldConfig"]["overrides"]:
            for setting in override["properties"]:
                is_custom, _, key = setting["id"].rpartition(".")
                yield custom if is_custom else "Field", {key: setting["value"]}


def test_the_dashboards_follow_grafanas_schema(tmp_path):
    if not PACKAGES.is_dir():
        missing("@grafana/schema")
    image = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["grafana"]["image"]
    assert image.endswith(json.loads((PACKAGES / "@grafana/schema/package.json").read_text())["version"])
    dashboards = [json.loads(path.read_text("utf-8")) for path in (DEPLOY / "grafana/dashboards").glob("*.json")]
    parts = dict.fromkeys(
        f"({json.dumps(part)}) satisfies {kind};" for one in dashboards for kind, part in typed_parts(one)
    )
    lines = [
        'import type { Custom, Dashboard, Field, Options, Panel } from "./grafana_schema";',
        *parts,
        "// @ts-expect-error: so the check can fail",
        '({ drawStyle: "dots" }) satisfies Custom["timeseries"];',
    ]
    (tmp_path / "dashboards.ts").write_text("\n".join(lines))
    shutil.copy(Path(__file__).with_name("grafana_schema.ts"), tmp_path)
    options = {"strict": True, "noEmit": True, "skipLibCheck": True, "lib": ["es5"], "types": []}
    options["paths"] = {"schema/*": [str(PACKAGES / "@grafana/schema/dist/types/*")]}
    (tmp_path / "tsconfig.json").write_text(json.dumps({"compilerOptions": options}))
    command = [program("node"), PACKAGES / "typescript/bin/tsc"]
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (len(dashboards), checked.returncode) == (4, 0), checked.stdout
