"""The messages of `baton.v1`: `common_pb2`, `device_pb2`, `driver_pb2` and `fleet_pb2`.

They are generated from Baton's .proto files when this package is built.
"""
