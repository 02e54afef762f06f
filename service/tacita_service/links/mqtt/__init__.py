"""An MQTT broker, in and out."""
