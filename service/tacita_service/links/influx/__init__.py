"""InfluxDB's protocol, in and out."""
