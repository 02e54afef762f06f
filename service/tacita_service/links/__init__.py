"""Links to where readings already flow: InfluxDB's write protocol, an InfluxDB for the estimates, and an MQTT broker.

    POST /write ─▶ influx/intake ─┐                       ┌─▶ influx/outlet ─▶ InfluxDB
                                  ├─▶ log, fold ─▶ follower
    broker ─────▶ mqtt/intake ────┘                       └─▶ mqtt/outlet ───▶ broker

`catalogue` knows which model wants what, `ledger` keeps the links' own few facts in the store, and `tally` counts.
"""
