"""Grants and their LLRs, for driving the transport decoder without a radio link."""

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.coding import dlsch
from rcsmld.lte.grant import SI_RNTI, BlockGrant, Grant
from rcsmld.lte.scrambling import gold_sequence, pdsch_c_init
from rcsmld.lte.ue import UeConfig

CELL = Cell(77, 6, 4)
UE = UeConfig(0x1234, 3)


def noisy_llr(bits, snr_db, rng):
    """True LLRs, float32, of bits sent as +-1 through noise of variance 10^(-snr_db / 10)."""
    snr = 10 ** (snr_db / 10)
    return (2 * snr * (2.0 * bits - 1) + 2 * snr**0.5 * rng.standard_normal(np.shape(bits))).astype(np.float32)


def block_grant(size_bits, *, index=0, codeword=0, layers=1, bits_per_symbol=2, rv=0, ndi=0):
    return BlockGrant(index, codeword, layers, 29 if size_bits is None else 9, bits_per_symbol, size_bits, rv, ndi)


def unicast(*blocks, harq_id=0, scheme="large_delay_cdd"):
    return Grant(UE.rnti, "2A", ((0,), (0,)), scheme, None, harq_id, blocks)


def broadcast(size_bits, rv, dci_format="1A"):
    return Grant(SI_RNTI, dci_format, ((0,), (0,)), "transmit_diversity", None, None, (block_grant(size_bits, rv=rv),))


def sent_bits(tti, grant, payloads, n_re, n_ir=None, cell=CELL):
    """uint8 [n_re, bits], laid out as the detector's LLRs are."""
    parts = []
    for block, payload in zip(grant.blocks, payloads, strict=True):
        g = n_re * block.layers * block.bits_per_symbol
        n_l = 2 if grant.scheme == "transmit_diversity" else block.layers
        coded = dlsch.encode(payload, g, block.bits_per_symbol, n_l, block.rv, n_ir)
        parts.append((coded ^ gold_sequence(pdsch_c_init(cell, tti, grant.rnti, block.codeword), g)).reshape(n_re, -1))
    return np.concatenate(parts, axis=1)
