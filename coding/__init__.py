"""Codes as pure functions of bits and bytes."""

from storage_sim.coding.checksums import crc, crc_names
from storage_sim.coding.distance import hamming_distance, minimum_distance
from storage_sim.coding.erasure import TooManyErasures, erasure_code
from storage_sim.coding.hamming import HammingCode, Status
from storage_sim.coding.local import local_code
from storage_sim.coding.parity import add_parity, has_even_parity, recover_block, xor_blocks
from storage_sim.coding.voting import majority

__all__ = [
    "HammingCode",
    "Status",
    "TooManyErasures",
    "add_parity",
    "crc",
    "crc_names",
    "erasure_code",
    "hamming_distance",
    "has_even_parity",
    "local_code",
    "majority",
    "minimum_distance",
    "recover_block",
    "xor_blocks",
]
