// The sweeps of max-log-MAP decoding, with a window of the block in each 16-bit lane. Vectors of 512 bits hold the
// windows of two blocks side by side, each with the results that it would have alone.
//
// Nothing saturates. A branch is worth at most G = 2 kChannelLimit + kExtrinsicLimit, and any state leads to any
// other in three steps, so metrics lie within 3 G of state 0's. That is taken off at least every fourth row, which
// keeps alpha and beta within 6 G each, and a whole path (alpha + branch + beta) within 13 G.
#if defined(RCSMLD_CODING_TRELLIS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RCSMLD_CODING_TRELLIS_INL_H
#undef RCSMLD_CODING_TRELLIS_INL_H
#else
#define RCSMLD_CODING_TRELLIS_INL_H
#endif

#include <hwy/highway.h>

#include <array>

#include "coding/soft_bits.h"
#include "coding/turbo_code.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::coding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

constexpr size_t kMostBlocks = hn::MaxLanes(hn::ScalableTag<int16_t>()) >= 2 * kLanes ? 2 : 1;

constexpr int16_t kExtrinsicLimit = 1471;
constexpr int16_t kImpossible = -3 * (2 * kChannelLimit + kExtrinsicLimit);
static_assert(13 * (2 * kChannelLimit + kExtrinsicLimit) < 1 << 15);

template <size_t kBlocks>
using Tag = hn::CappedTag<int16_t, kBlocks * kLanes>;
template <size_t kBlocks>
using Vector = hn::Vec<Tag<kBlocks>>;

// An array in slot order for each block.
template <size_t kBlocks, class T>
using Arrays = std::array<T*, kBlocks>;

// Combine and UpperHalf go unqualified, since the scalar target has none.
template <size_t kBlocks>
HWY_INLINE Vector<kBlocks> LoadSlots(const Arrays<kBlocks, const int16_t>& from, size_t slot) {
  const Tag<1> one;
  if constexpr (kBlocks == 1) {
    return hn::Load(one, from[0] + slot);
  } else {
    return Combine(Tag<kBlocks>(), hn::Load(one, from[1] + slot), hn::Load(one, from[0] + slot));
  }
}

template <size_t kBlocks>
HWY_INLINE void StoreSlots(Vector<kBlocks> values, const Arrays<kBlocks, int16_t>& to, size_t slot) {
  const Tag<1> one;
  if constexpr (kBlocks == 1) {
    hn::Store(values, one, to[0] + slot);
  } else {
    hn::Store(LowerHalf(one, values), one, to[0] + slot);
    hn::Store(UpperHalf(one, values), one, to[1] + slot);
  }
}

template <size_t kBlocks>
struct alignas(64) StateMetrics {
  int16_t of[kStates][kBlocks * kLanes];
};

template <size_t kBlocks>
struct Metrics {
  Vector<kBlocks> of[kStates];

  HWY_INLINE void Load(const StateMetrics<kBlocks>& from, size_t lane) {
    HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) of[s] = hn::Load(Tag<kBlocks>(), from.of[s] + lane);
  }
  HWY_INLINE void Store(StateMetrics<kBlocks>& to, size_t lane) const {
    HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) hn::Store(of[s], Tag<kBlocks>(), to.of[s] + lane);
  }
  HWY_INLINE void Normalise() { HWY_UNROLL(8) for (int s = kStates - 1; s >= 0; --s) of[s] = hn::Sub(of[s], of[0]); }
};

// The LLRs of one trellis step. A branch scores those of its bits that are 1.
template <size_t kBlocks>
struct Branches {
  Vector<kBlocks> input, parity, both;

  HWY_INLINE Vector<kBlocks> Extend(Vector<kBlocks> metric, int state, int feedback) const {
    if (InputBit(state, feedback)) return hn::Add(metric, ParityBit(state, feedback) ? both : input);
    return ParityBit(state, feedback) ? hn::Add(metric, parity) : metric;
  }
};

template <size_t kBlocks>
HWY_INLINE void StepForward(Metrics<kBlocks>& alpha, const Branches<kBlocks>& branches) {
  Metrics<kBlocks> next;
  HWY_UNROLL(4) for (int even = 0; even < kStates; even += 2) {
    HWY_UNROLL(2) for (int feedback = 0; feedback < 2; ++feedback) {
      next.of[NextState(even, feedback)] = hn::Max(branches.Extend(alpha.of[even], even, feedback),
                                                   branches.Extend(alpha.of[even + 1], even + 1, feedback));
    }
  }
  alpha = next;
}

template <size_t kBlocks>
HWY_INLINE void StepBackward(Metrics<kBlocks>& beta, const Branches<kBlocks>& branches) {
  Metrics<kBlocks> next;
  HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) {
    next.of[s] =
        hn::Max(branches.Extend(beta.of[NextState(s, 0)], s, 0), branches.Extend(beta.of[NextState(s, 1)], s, 1));
  }
  beta = next;
}

// The posterior LLR of a step's input bit or parity bit.
template <int (*Bit)(int, int), size_t kBlocks>
HWY_INLINE Vector<kBlocks> Posterior(const StateMetrics<kBlocks>& alpha, size_t lane, const Branches<kBlocks>& branches,
                                     const Metrics<kBlocks>& beta) {
  Vector<kBlocks> best[2];
  HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) {
    const auto before = hn::Load(Tag<kBlocks>(), alpha.of[s] + lane);
    HWY_UNROLL(2) for (int feedback = 0; feedback < 2; ++feedback) {
      const auto path = hn::Add(before, branches.Extend(beta.of[NextState(s, feedback)], s, feedback));
      best[Bit(s, feedback)] = s == 0 ? path : hn::Max(best[Bit(s, feedback)], path);
    }
  }
  return hn::Sub(best[1], best[0]);
}

// The LLRs of the windows in one vector's lanes, and where their posteriors go.
template <size_t kBlocks>
struct Windows {
  Arrays<kBlocks, const int16_t> input, parity;
  Arrays<kBlocks, int16_t> posterior, parity_posterior;
  size_t lane;

  HWY_INLINE Branches<kBlocks> At(size_t row) const {
    const auto u = LoadSlots<kBlocks>(input, row * kLanes + lane), p = LoadSlots<kBlocks>(parity, row * kLanes + lane);
    return {u, p, hn::Add(u, p)};
  }
};

// Calls step(row) for rows [begin, end), up or down, and normalises after every fourth and after the last.
template <bool kDown, size_t kBlocks, class Step>
HWY_INLINE void Sweep(Metrics<kBlocks>& metrics, size_t begin, size_t end, Step step) {
  const auto row = [=](size_t done) { return kDown ? end - 1 - done : begin + done; };
  size_t done = 0;
  for (; done + 4 <= end - begin; done += 4) {
    HWY_UNROLL(4) for (size_t i = 0; i < 4; ++i) step(row(done + i));
    metrics.Normalise();
  }
  for (; done < end - begin; ++done) step(row(done));
  metrics.Normalise();
}

// Runs alpha over rows [begin, end). With kKeep, its value before each row goes to `kept`. Inlined into the decoder,
// the sweeps would spill their metrics from the registers.
template <bool kKeep, size_t kBlocks>
HWY_NOINLINE void Forward(Windows<kBlocks> windows, size_t begin, size_t end, const StateMetrics<kBlocks>& from,
                          StateMetrics<kBlocks>& to, StateMetrics<kBlocks>* kept = nullptr) {
  Metrics<kBlocks> alpha;
  alpha.Load(from, windows.lane);
  Sweep<false>(alpha, begin, end, [&](size_t row) HWY_ATTR {
    if (kKeep) alpha.Store(kept[row - begin], windows.lane);
    StepForward(alpha, windows.At(row));
  });
  alpha.Store(to, windows.lane);
}

enum Outputs { kNone, kInputBits, kAllBits };

// Runs beta down over rows [begin, end), and writes posterior LLRs given the alphas of those rows.
template <Outputs kOutputs, size_t kBlocks>
HWY_NOINLINE void Backward(Windows<kBlocks> windows, size_t begin, size_t end, StateMetrics<kBlocks>& carried,
                           const StateMetrics<kBlocks>* alphas = nullptr) {
  const size_t lane = windows.lane;
  Metrics<kBlocks> beta;
  beta.Load(carried, lane);
  Sweep<true>(beta, begin, end, [&](size_t row) HWY_ATTR {
    const Branches<kBlocks> branches = windows.At(row);
    const size_t slot = row * kLanes + lane;
    if (kOutputs == kAllBits) {
      const auto llr = Posterior<ParityBit>(alphas[row - begin], lane, branches, beta);
      StoreSlots<kBlocks>(llr, windows.parity_posterior, slot);
    }
    if (kOutputs != kNone)
      StoreSlots<kBlocks>(Posterior<InputBit>(alphas[row - begin], lane, branches, beta), windows.posterior, slot);
    StepBackward(beta, branches);
  });
  beta.Store(carried, lane);
}

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
