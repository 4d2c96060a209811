"""Reads Baton's output with other people's readers, and prints what they found as JSON."""

import importlib
import json
import sys
import urllib.request

import jsonschema
from mcap.reader import make_reader
from PIL import Image, ImageChops
from prometheus_client.openmetrics.parser import text_string_to_metric_families


def check_fields(message, descriptor):
    """A message must have exactly the fields of Foxglove's own definition."""
    if descriptor.full_name.startswith("google.protobuf."):
        assert set(message) == {"sec", "nsec"}
        return
    assert set(message) == set(descriptor.fields_by_name), (descriptor.name, set(message))
    for name, value in message.items():
        field = descriptor.fields_by_name[name]
        assert isinstance(value, list) == field.is_repeated, name
        for item in value if field.is_repeated else [value]:
            if field.message_type:
                check_fields(item, field.message_type)
            elif field.enum_type:
                assert item in field.enum_type.values_by_number


def mcap(path):
    topics = {}
    with open(path, "rb") as file:
        reader = make_reader(file, validate_crcs=True)
        for schema, channel, record in reader.iter_messages():
            name, message = schema.name.removeprefix("foxglove."), json.loads(record.data)
            module = importlib.import_module(f"foxglove_schemas_protobuf.{name}_pb2")
            check_fields(message, getattr(module, name).DESCRIPTOR)
            jsonschema.Draft7Validator(json.loads(schema.data)).validate(message)
            topics.setdefault(channel.topic, []).append(message)
        assert reader.get_summary().statistics.message_count == sum(map(len, topics.values()))
    return topics


def gif(path):
    with Image.open(path) as image:
        first = image.convert("RGB")
        image.seek(image.n_frames - 1)
        return {
            "frames": image.n_frames,
            "changed": ImageChops.difference(first, image.convert("RGB")).getbbox(),
        }


def metrics(*addresses):
    samples = []
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for address in addresses:
        with direct.open(f"http://{address}/metrics") as answer:
            for family in text_string_to_metric_families(answer.read().decode()):
                samples += [sample[:3] for sample in family.samples]
    return samples


reader = {"mcap": mcap, "gif": gif, "metrics": metrics}[sys.argv[1]]
print(json.dumps(reader(*sys.argv[2:])))
