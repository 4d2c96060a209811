# /etc/baton/agent.yaml. Paths are relative to this file. See `baton agent --help` for all keys.
id: r1
identity: identity
state_dir: /var/lib/baton/agent
driver: 127.0.0.1:7400

# To join a running fleet, name any of its members.
join: [10.0.0.11:7451]

# To found a fleet, give these instead. One of the founders needs the scenario.
# founders: [r1, r2, r3]
# peers: {r1: 10.0.0.11:7451, r2: 10.0.0.12:7451, r3: 10.0.0.13:7451}
# scenario: site.yaml
