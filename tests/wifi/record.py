"""Record real hostapd's messages again. From tests/, run `python -m wifi.record`."""

import json
import shlex
import tempfile
from pathlib import Path

from apsteer_agent.hostapd import messages
from guest.machine import running_guest
from wifi.lab.radios import APS, PACKAGES, STUBBORN, Radios, address_of

HERE = Path(__file__).parent


def record(radios):
    def say(ap, *commands, seconds=0):
        arguments = shlex.join([str(seconds), ap, *commands])
        return json.loads(radios.guest.run(f"python3 /host/lab/listen.py {arguments}"))

    def scan(station, mode=messages.ACTIVE):
        request = messages.beacon_request(address_of(station), mode, bss["ap1"], bss.values())
        return say("ap1", request, seconds=5)

    def move(station, here, there):
        return say(here, messages.transition_request(address_of(station), bss[there]), seconds=5)

    scenes = {"status": [line for ap in APS for line in say(ap, "STATUS")]}
    bss = {line["ap"]: messages.read_bss(line["reply"]) for line in scenes["status"]}
    scenes["attach"] = say("ap1", "ATTACH probe_rx_events=1", "GET_CONFIG", "NO-SUCH-COMMAND")
    scenes["stations"] = say("ap1", f"STA {address_of('sta1')}", f"STA {address_of(STUBBORN)}")
    scenes["end of the list"] = say("ap1", f"STA-NEXT {address_of('sta1')}")
    scenes["unknown station"] = say("ap2", "STA-FIRST", f"STA-NEXT {address_of('sta1')}")
    scenes["scan"] = scan("sta1")
    scenes["move"] = move("sta1", "ap1", "ap2")
    entry = f"STA {address_of('sta1')}"
    scenes["left behind"] = say("ap1", entry) + say("ap2", entry)
    scenes["return"] = move("sta1", "ap2", "ap1")
    scenes["ignored"] = move(STUBBORN, "ap1", "ap2")
    scenes["passive scan"] = scan("sta4", messages.PASSIVE)
    radios.let_hear("sta2", "ap1", "ap2")
    scenes["scan without ap3"] = scan("sta2")
    radios.set_level("ap3", -84)
    scenes["scan with a weak ap3"] = scan("sta3")
    scenes["refusal"] = move("sta3", "ap1", "ap3")
    scenes["disabled"] = say("ap3", "DISABLE", "STATUS")
    return scenes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shares = {"/host/lab": HERE / "lab"}
        with running_guest(Path(folder), (*PACKAGES, "python3"), shares) as guest:
            scenes = record(Radios(guest))
    (HERE / "recorded.json").write_text(json.dumps(scenes, indent=1) + "\n")
