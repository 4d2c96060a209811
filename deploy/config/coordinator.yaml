# /etc/baton/coordinator.yaml: one fixed address for clients. It needs an operator's identity.
identity: operator
listen: 10.0.0.10:7450
agents: [10.0.0.11:7451, 10.0.0.12:7451, 10.0.0.13:7451]
# The dashboard; see dashboard.md.
# http: 10.0.0.10:7480
# http_cert: page.pem
# http_key: page.key
# http_secret_file: page.secret
# http_viewer_secret_file: viewer.secret
