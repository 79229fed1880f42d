"""Runs in the guest. Usage: listen.py SECONDS AP [COMMAND...]

Sends the commands to that AP, and prints as JSON what every AP says meanwhile.
"""

import json
import os
import select
import socket
import sys
import time

seconds, asked, *commands = sys.argv[1:]
sockets, heard = {}, []
for ap in sorted(os.listdir("/run/hostapd")):
    ours = sockets[ap] = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    ours.bind("")
    ours.connect(f"/run/hostapd/{ap}")
    ours.send(b"ATTACH probe_rx_events=1")
    ours.recv(4096)

until, waiting = time.monotonic() + float(seconds), None
while commands or waiting or time.monotonic() < until:
    if commands and not waiting:
        sockets[asked].send((waiting := commands.pop(0)).encode())
    ready = select.select(sockets.values(), [], [], 0.1)[0]
    for ap in (ap for ap in sockets if sockets[ap] in ready):
        text = sockets[ap].recv(2**16).decode("latin-1")
        if text.startswith("<"):
            heard.append({"ap": ap, "event": text})
        else:
            heard.append({"ap": ap, "command": waiting, "reply": text})
            waiting = None
for ours in sockets.values():
    ours.send(b"DETACH")
print(json.dumps(heard))
