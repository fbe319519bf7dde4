"""The gRPC transport: channels, the token, uploads and long runs."""
