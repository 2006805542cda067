"""Where samples come from. docs/sources.md describes each kind."""

from wearline.node.sources.frames import SerialFramesSettings
from wearline.node.sources.linux_thermal import LinuxThermalSettings
from wearline.node.sources.replay import ReplaySettings
from wearline.node.sources.serial_text import SerialTextSettings
from wearline.node.sources.simulated import SimulatedSettings
from wearline.node.sources.witmotion import WitMotionSettings

AnySource = (
    SerialTextSettings
    | SerialFramesSettings
    | WitMotionSettings
    | LinuxThermalSettings
    | ReplaySettings
    | SimulatedSettings
)
