"""The messages of the gRPC package `baton.v1`: `common_pb2`, `driver_pb2` and `fleet_pb2`.

They are generated from Baton's .proto files when this package is built.
"""
