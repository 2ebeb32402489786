"""Simulated ground, coils and converter around the unchanged firmware. See docs/rig.md."""

from slingram.rig.client import Client
from slingram.rig.front_end import FrontEnd
from slingram.rig.mqtt_link import MqttLink
from slingram.rig.rig import Rig
from slingram.rig.walking import walk
from slingram.service.serial_link import SerialLink

__all__ = ["Client", "FrontEnd", "MqttLink", "Rig", "SerialLink", "walk"]
