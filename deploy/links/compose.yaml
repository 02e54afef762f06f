# docker compose -f deploy/links/compose.yaml up --build
# Tacita between a broker, Telegraf and an InfluxDB. Nothing has a password, so every port is on loopback only.

services:
  tacita:
    build: ../..
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      TACITA_NO_AUTH: "true"
      TACITA_MODEL: /models/rooms.yaml,/models/memory.yaml
      TACITA_MQTT: mqtt://mosquitto
      TACITA_INFLUX: http://influxdb:8086/write?db=tacita
    volumes: ["tacita:/data", "./models:/models:ro"]
    ports: ["127.0.0.1:8000:8000"]
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2.0
    volumes: ["./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro", "mosquitto:/mosquitto/data"]
    ports: ["127.0.0.1:1883:1883"]
    restart: unless-stopped

  telegraf:
    image: telegraf:1.32
    volumes: ["./telegraf.conf:/etc/telegraf/telegraf.conf:ro"]
    restart: unless-stopped

  influxdb:
    image: influxdb:1.8
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
    volumes: ["influxdb:/var/lib/influxdb"]
    ports: ["127.0.0.1:8086:8086"]
    restart: unless-stopped

volumes:
  tacita:
  mosquitto:
  influxdb:
