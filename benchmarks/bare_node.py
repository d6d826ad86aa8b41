"""A node that does nothing but trade fixed frames in lockstep, with paho alone. It prints the seconds that took."""

import json
import socket
import sys
import time

import paho.mqtt.client as mqtt

job = json.loads(sys.argv[1])
frames = {topic: bytes.fromhex(frame) for topic, frame in job["frames"].items()}
heard, subscribed = dict.fromkeys(job["inbound"], 0), []


def take(_client, _userdata, message):
    heard[message.topic] += 1


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.username_pw_set(job["username"], job["password"])
client.on_message, client.on_subscribe = take, lambda *_: subscribed.append(True)
client.connect("127.0.0.1", job["port"])
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.subscribe([(topic, 0) for topic in heard])
while not subscribed:
    client.loop()
print("ready", flush=True)
sys.stdin.readline()
began = time.perf_counter()
for round in range(1, job["rounds"] + 1):
    for topic, frame in frames.items():
        client.publish(topic, frame)
    while min(heard.values()) < round:
        client.loop()
print(time.perf_counter() - began, flush=True)
sys.stdin.readline()  # stay connected until the neighbours have their last frames
