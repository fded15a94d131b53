"""A source and a channel, set up from a scenario, to which receivers can be added."""

from typing import Any

from gnuradio import gr
from gnuradio.rcsmld.channel_emulator import channel_emulator
from gnuradio.rcsmld.pdsch_source import pdsch_source
from gnuradio.rcsmld.receiver import receiver

from rcsmld.simulation.scenario import Scenario


class EmulatedLink(gr.top_block):
    """With `harq`, the first receiver answers the source; without, every block is sent once.

    With `true_channel`, receivers are given the cell, the channel and the noise instead of estimating them.
    `source_options` go to pdsch_source.
    """

    def __init__(
        self,
        scenario: Scenario,
        n_subframes: int = 0,
        seed: int = 0,
        harq: bool = False,
        true_channel: bool = False,
        **source_options: Any,
    ) -> None:
        super().__init__("emulated_link")
        self.scenario, self._harq, self._true_channel = scenario, harq, true_channel
        self.receivers: list[receiver] = []
        cell, ue = scenario.cell, scenario.ue
        self._ue: dict[str, Any] = {name: getattr(ue, name) for name in ("rnti", "tm", "p_a_db", "p_b", "qam256")}
        options = self._ue | scenario.scheduler_options
        if not harq:
            options["max_transmissions"] = 1
        options |= source_options
        self.source = pdsch_source(
            cell.n_prb,
            cell.n_ports,
            pci=cell.pci,
            extended_cp=cell.extended_cp,
            n_subframes=n_subframes,
            seed=seed,
            **options,
        )
        self.channel = channel_emulator(
            cell.n_ports,
            scenario.antennas,
            cell.sample_rate,
            seed=seed,
            true_channel=cell if true_channel else None,
            **vars(scenario.channel),
        )
        for port in range(cell.n_ports):
            self.connect((self.source, port), (self.channel, port))

    def add_receiver(self, **options: Any) -> receiver:
        """`options` go to the receiver block."""
        scenario, answers = self.scenario, self._harq and not self.receivers
        defaults: dict[str, Any] = {"batch_ms": 0} if self._harq else {}
        if self._true_channel:
            defaults |= {"known_cell": scenario.cell, "true_channel": True}
        added = receiver(scenario.cell.sample_rate, scenario.antennas, **(self._ue | defaults | options))
        for port in range(scenario.antennas + self._true_channel):
            self.connect((self.channel, port), (added, port))
        if answers:
            self.msg_connect(added, "results", self.source, "harq")
        self.receivers.append(added)
        return added
