"""What the receiver costs as a flowgraph: `python benchmarks/flowgraph_speed.py [stages] [decode] [delay] [overload]`.

stages     CPU time of the four stage blocks against the fused one
decode     real-time factor of `rcsmld decode`, start-up apart
delay      from a subframe's last sample to its transport blocks, behind a paced source
overload   subframes dropped, and memory, when a live source outruns the receiver
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, rcsmld
from gnuradio.rcsmld.base import WORK_DONE, Block

from rcsmld.lte.cell import BANDWIDTHS_MHZ
from rcsmld.receiver.events import Dropped
from rcsmld.receiver.records import DecodedBlock
from rcsmld_cli.speed.links import loaded_carrier, recorded

RCSMLD = [sys.executable, "-m", "rcsmld_cli"]
ROUNDS = 7
TIME_LIMIT_S = 300


def stages():
    print(f"CPU ns an RE between stock sources and a null sink, 4x4 16QAM, default detector, {ROUNDS} rounds")
    cores = sorted(os.sched_getaffinity(0))
    # On several cores the stages run side by side, and so also pay for moving their rows between caches.
    for n_cores, symbol in product(sorted({1, len(cores)}), (72, 300, 1200)):
        os.sched_setaffinity(0, cores[:n_cores])
        rounds = np.array(
            [[_detector_cpu(kind, symbol) for kind in ("none", "fused", "staged")] for _ in range(ROUNDS)]
        )
        fused, staged = (rounds[:, 1:] - rounds[:, :1]).T
        ratios = staged / fused
        print(
            f"  {n_cores} core(s), {symbol:4} REs a symbol: fused {np.median(fused):4.0f},"
            f" staged {np.median(staged):4.0f},"
            f" ratio {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})",
            flush=True,
        )


def _detector_cpu(kind, symbol, count=3_600_000):
    """With "none", what the sources alone cost. Fewer REs would mostly time the first touch of the buffers."""
    rng, top = np.random.default_rng(0), gr.top_block()
    y, h = (rng.normal(0, 0.4, (14 * symbol, 2 * width)).view(complex).ravel() for width in (4, 16))
    door = {"modulation": "16qam", "noise_var": 0.02, "tx_evm": 0.06}
    first = last = rcsmld.detector(**door) if kind == "fused" else None
    if kind == "staged":
        first, spic = rcsmld.channel_ingest(**door), rcsmld.mmse_spic()
        metric, last = rcsmld.rcsmld_metric(), rcsmld.llr_combiner()
        top.connect(first, spic, last)
        top.connect(first, metric, (last, 1))
        top.connect((spic, 1), (metric, 1))
    for port, (values, width) in enumerate([(y, 4), (h, 16)]):
        source, head = blocks.vector_source_c(values, True, width), blocks.head(8 * width, count)
        tagger = blocks.stream_to_tagged_stream(8 * width, 1, symbol, "packet_len") if port == 0 else None
        chain = [block for block in (source, head, tagger) if block]
        for block in chain:
            block.set_min_output_buffer(0, 32_768)
        top.connect(*chain, (first, port) if first else blocks.null_sink(8 * width))
    if last:
        top.connect(last, blocks.null_sink(128))
    start = time.process_time()
    rcsmld.run(top, TIME_LIMIT_S)
    return 1e9 * (time.process_time() - start) / count


def decode():
    print(
        f"rcsmld decode --json, rank 4, 16QAM, every PRB: a long recording's time less a short one's, {ROUNDS} rounds"
    )
    # The margin in dB keeps the lower effort near 10% BLER.
    cases = [(6, "standard", 0), (15, "fast", 0.1), (25, "fast", 0.1), (50, "fast", 0.1), (100, "fast", 0.3)]
    for n_prb, effort, margin in cases:
        scenario, subframes = loaded_carrier(n_prb), max(400, 48_000 // n_prb)
        scenario = scenario.changed(snr_db=round(scenario.snr_db + margin, 1))
        with tempfile.TemporaryDirectory() as folder:
            short, long = (_generate(Path(folder, str(n)), scenario, n) for n in (100, 100 + subframes))
            rounds = np.array([[_decode(path, scenario, effort) for path in (short, long)] for _ in range(ROUNDS)])
        wall, cpu, _ = (rounds[:, 1] - np.median(rounds[:, 0], axis=0)).T * 1000 / subframes
        print(
            f"  {BANDWIDTHS_MHZ[n_prb]:4} MHz, {effort:8}: {1 / np.median(wall):.2f}x real time"
            f" ({1 / wall.max():.2f} to {1 / wall.min():.2f}), {np.median(cpu):.2f} cores' worth,"
            f" BLER {rounds[0, 1, 2]:.1%} at {scenario.snr_db:g} dB",
            flush=True,
        )


def _generate(name, scenario, n_subframes):
    link = f"--prb {scenario.prb} --cfi {scenario.cfi} --snr {scenario.snr_db} --doppler 70 --sync-subframes lower"
    command = [*RCSMLD, "generate", name, "--subframes", str(n_subframes), *link.split()]
    subprocess.run(command, check=True, capture_output=True)
    return name


def _decode(recording, scenario, effort):
    """Wall seconds, CPU seconds and the block error rate."""
    options = f"--rnti {scenario.rnti} --tm 3 --tx-evm 0.06 --effort {effort} --json"
    with tempfile.TemporaryFile("w+") as output:
        start, cpu = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run([*RCSMLD, "decode", recording, *options.split()], check=True, stdout=output)
        used = time.perf_counter() - start, sum(os.times()[2:4]) - cpu
        output.seek(0)
        return *used, json.loads(output.readlines()[-1])["bler"]


class Radio(Block):
    """Hands over each millisecond of a recording as soon as it is over."""

    def __init__(self, signal):
        super().__init__("radio", None, [np.complex64] * len(signal.paths))
        self._samples = [np.memmap(path, np.complex64, "r") for path in signal.paths]
        self._step = signal.scenario.cell.subframe_samples
        for port in range(len(signal.paths)):
            self.set_min_output_buffer(port, 100 * self._step)
        self.began = 0.0

    def started(self):
        self.began = time.perf_counter()

    def process(self, inputs, outputs):
        first = self.nitems_written(0)
        time.sleep(max(0, self.began + (first // self._step + 1) / 1000 - time.perf_counter()))
        due = int((time.perf_counter() - self.began) * 1000) * self._step
        count = min(len(outputs[0]), due - first, len(self._samples[0]) - first)
        for output, samples in zip(outputs, self._samples, strict=True):
            output[:count] = samples[first : first + count]
        return WORK_DONE if first == len(self._samples[0]) else count


def _listen(signal, subscriber, **options):
    top, radio = gr.top_block(), Radio(signal)
    receiver = rcsmld.receiver(
        signal.scenario.cell.sample_rate, 4, signal.scenario.rnti, live=True, tx_evm=0.06, **options
    )
    receiver.subscribe(lambda item: subscriber(item, time.perf_counter() - radio.began))
    for port in range(4):
        top.connect((radio, port), (receiver, port))
    rcsmld.run(top, TIME_LIMIT_S)


def delay():
    print("Delay in ms from a subframe's last sample to its blocks, 1.4 MHz, after the first second")
    with recorded(loaded_carrier(6), 5000) as signal:
        for effort, batch_ms in product(("standard", "fast"), (0, 5, 10, 20, 40)):
            delays, cpu = [], time.process_time()

            def note(item, now, delays=delays):
                if isinstance(item, DecodedBlock) and item.tti > 1000:
                    delays.append(1000 * now - (item.tti + 1))

            _listen(signal, note, effort=effort, batch_ms=batch_ms)
            median, high = np.percentile(delays, [50, 99])
            cores = (time.process_time() - cpu) / 5
            setting = f"{effort:8} batch_ms {batch_ms:2}"
            print(f"  {setting}: median {median:.1f}, 99% {high:.1f}, {cores:.2f} cores with the source", flush=True)


def overload():
    print("A live 1.4 MHz source before the exhaustive detector")
    with recorded(loaded_carrier(6), 10_000) as signal:
        subframes, dropped, memory = set(), [], {}

        def note(item, now):
            if isinstance(item, DecodedBlock):
                subframes.add(item.tti)
            elif isinstance(item, Dropped):
                dropped.append(item.subframes)
                status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
                memory[int(now)] = int(status["RssAnon"].split()[0]) // 1024

        _listen(signal, note, method="map")
    print(f"  of {signal.n_subframes} subframes, {len(subframes)} decoded and {sum(dropped)} dropped")
    print(f"  MB of heap in each second: {', '.join(map(str, memory.values()))}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (stages, decode, delay, overload)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no such part: {', '.join(unknown)}\n\n{__doc__}")
    for name in sys.argv[1:] or parts:
        parts[name]()
