# /etc/baton/keeper.yaml, for a machine without a robot. A keeper must be one of the founders.
id: k1
identity: identity
state_dir: /var/lib/baton/keeper
scenario: site.yaml
founders: [k1, r1, r2]
peers: {k1: 10.0.0.10:7451, r1: 10.0.0.11:7451, r2: 10.0.0.12:7451}
