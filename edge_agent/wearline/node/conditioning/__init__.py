"""Turns a channel's readings into the load that is counted. See docs/conditioning.md."""

from wearline.node.conditioning.conditioner import Conditioned as Conditioned
from wearline.node.conditioning.conditioner import Conditioner as Conditioner
from wearline.node.conditioning.settings import Conditioning as Conditioning
