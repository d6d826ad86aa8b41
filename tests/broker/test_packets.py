import random

from coalloc_broker.packets import Splitter, publish_packet

PING_RESPONSE = b"\xd0\x00"


def test_a_packet_is_laid_out_as_the_standard_says():
    assert publish_packet("a/b", b"hi") == b"\x30\x07\x00\x03a/bhi"
    assert publish_packet("t", bytes(318))[:3] == b"\x30\xc1\x02"  # 321, the standard's own example of a length


def test_a_stream_gives_the_same_packets_wherever_it_is_cut():
    chance = random.Random(0)
    sent = [("é/x", chance.randbytes(size)) for size in (0, 1, 121, 122, 123, 16_378, 16_379, 70_000, 5)]
    stream = PING_RESPONSE.join(publish_packet(*message) for message in sent)
    for longest in (1, 3, 200, len(stream)):
        messages, others, place = [], [], 0
        splitter = Splitter(lambda *message, messages=messages: messages.append(message), others.append)
        while place < len(stream):
            size = chance.randint(1, longest)
            assert splitter.feed(stream[place : place + size])
            place += size
        assert messages == sent and others == [PING_RESPONSE] * (len(sent) - 1)


def test_a_stream_that_is_not_mqtt_is_noticed():
    assert not Splitter(print, print).feed(b"\x30\xff\xff\xff\xff\x01")


def test_a_replay_of_a_retained_message_goes_nowhere():
    heard = []
    replay = b"\x31" + publish_packet("a", b"old")[1:]
    Splitter(lambda *message: heard.append(message), heard.append).feed(replay + publish_packet("a", b"new"))
    assert heard == [("a", b"new")]
