"""The CPU time that decoding one MQTT message takes, for each kind of sender, beside other checkouts.

    python -m benchmarks.mqtt_speed ../aerotwin-0.1.0

Each checkout has a process of its own. They take turns, and the best round counts.
"""

import argparse
import json
import os
import struct
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

MESSAGES, ROUNDS = 256, 40
START = 1_746_404_100
TAGS = [f"AT{300 + number}" for number in range(20)]  # in a message of many, of which the twin takes half
SPARKPLUG_TOPIC = "spBv1.0/plant/DDATA/edge/plc"


def _iso(count: int) -> str:
    return datetime.fromtimestamp(START + count, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _ms(count: int) -> int:
    return 1000 * (START + count)


def _values(count: int) -> dict[str, float]:
    return {tag: round(2 + count / 97 + position, 4) for position, tag in enumerate(TAGS)}


ONE_VALUE: dict[str, Callable[[int], object]] = {
    "a bare number": lambda count: 2 + count / 64,
    "a value and its time": lambda count: {"time": _iso(count), "value": 2 + count / 64},
    "a value with tag and quality": lambda count: {"tag": TAGS[0], "v": 2 + count / 64, "t": _ms(count), "q": "Good"},
}
MANY_VALUES: dict[str, Callable[[int], object]] = {
    "20 values by name": lambda count: {"timestamp": START + count, **_values(count)},
    "Kepware, 20 values": lambda count: {
        "timestamp": _ms(count),
        "values": [{"id": tag, "v": value, "q": True, "t": _ms(count)} for tag, value in _values(count).items()],
    },
    "Siemens, 20 values": lambda count: {
        "vals": [{"id": tag, "val": value, "qc": 3, "ts": _iso(count)} for tag, value in _values(count).items()]
    },
    "Telegraf, 20 values": lambda count: {
        "name": "opcua",
        "tags": {"host": "gateway"},
        "fields": _values(count),
        "timestamp": START + count,
    },
    "OPC UA PubSub, 20 values": lambda count: {
        "Messages": [
            {
                "Payload": {
                    tag: {"Value": value, "SourceTimestamp": _iso(count)} for tag, value in _values(count).items()
                }
            }
        ]
    },
}


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _sparkplug(count: int, with_names: bool = False) -> bytes:
    """Each metric is a double with an alias and a time."""
    metrics = b""
    for alias, (tag, value) in enumerate(_values(count).items()):
        metric = b"\x0a" + _varint(len(tag)) + tag.encode() if with_names else b""
        metric += b"\x10" + _varint(alias) + b"\x18" + _varint(_ms(count)) + b"\x20\x0a\x69" + struct.pack("<d", value)
        metrics += b"\x12" + _varint(len(metric)) + metric
    return b"\x08" + _varint(_ms(count)) + metrics + b"\x18" + _varint(count % 256)


def _serve_rounds() -> None:
    """For each line on standard input, decode every kind once, and print the seconds for one message."""
    from connectors.mqtt.decoder import Decoder
    from connectors.mqtt.settings import MqttAddress

    cases = {}
    for kinds, tags in ((ONE_VALUE, TAGS[:1]), (MANY_VALUES, TAGS[::2])):
        for kind, message in kinds.items():
            cases[kind] = "scada/data", tags, [json.dumps(message(count)).encode() for count in range(MESSAGES)]
    cases["Sparkplug B, 20 aliases"] = SPARKPLUG_TOPIC, TAGS[::2], [_sparkplug(count) for count in range(MESSAGES)]
    decoders = {
        kind: Decoder({tag: MqttAddress(topic=topic) for tag in tags}, sys.exit)
        for kind, (topic, tags, _) in cases.items()
    }
    for kind, payload in (("NBIRTH/edge", b"\x18\xfe\x01"), ("DBIRTH/edge/plc", _sparkplug(255, with_names=True))):
        decoders["Sparkplug B, 20 aliases"].read(f"spBv1.0/plant/{kind}", payload, START)
    for number, _ in enumerate(sys.stdin):
        seconds = {}
        for kind, (topic, tags, payloads) in cases.items():
            started = time.process_time()
            readings = sum(len(decoders[kind].read(topic, payload, START + number)) for payload in payloads)
            seconds[kind] = (time.process_time() - started) / MESSAGES
            assert readings == MESSAGES * len(tags), kind
        print(json.dumps(seconds), flush=True)


def best_seconds(checkouts: list[Path], rounds: int) -> list[dict[str, float]]:
    command = [sys.executable, "-P", __file__, "--serve"]
    workers = [
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | {"PYTHONPATH": str(checkout)}
        )
        for checkout in checkouts
    ]
    best: list[dict[str, float]] = [{} for _ in workers]
    for _ in range(rounds):
        for worker, own in zip(workers, best, strict=True):
            assert worker.stdin and worker.stdout
            os.write(worker.stdin.fileno(), b"\n")
            own |= {kind: min(one, own.get(kind, one)) for kind, one in json.loads(worker.stdout.readline()).items()}
    for worker in workers:
        worker.communicate()
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("others", nargs="*", type=Path, metavar="CHECKOUT")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        _serve_rounds()
        return
    best = best_seconds([Path(__file__).parents[1], *(path.resolve() for path in options.others)], options.rounds)
    print(" | ".join(["| message", "this checkout, µs", *(f"{path.name}, µs" for path in options.others)]) + " |")
    print("| --- " * (len(best) + 1) + "|")
    for kind in best[0]:
        print(" | ".join([f"| {kind}", *(f"{1e6 * own[kind]:.1f}" for own in best)]) + " |")


if __name__ == "__main__":
    main()
