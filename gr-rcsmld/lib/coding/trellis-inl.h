// Max-log-MAP decoding of one constituent code, with a window of the block in each 16-bit lane.
//
// Nothing saturates. A branch is worth at most G = 2 kChannelLimit + kExtrinsicLimit, and any state leads to any
// other in three steps, so metrics lie within 3 G of state 0's. That is taken off every fourth row, which keeps a
// whole path (alpha + branch + beta) within 10 G.
#if defined(RCSMLD_CODING_TRELLIS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RCSMLD_CODING_TRELLIS_INL_H
#undef RCSMLD_CODING_TRELLIS_INL_H
#else
#define RCSMLD_CODING_TRELLIS_INL_H
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <cstring>

#include "coding/soft_bits.h"
#include "coding/turbo_code.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::coding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using D = hn::CappedTag<int16_t, kLanes>;
using V = hn::Vec<D>;
constexpr D d;
constexpr size_t kWidth = hn::MaxLanes(d);

constexpr int16_t kExtrinsicLimit = 2047;
constexpr int16_t kImpossible = -3 * (2 * kChannelLimit + kExtrinsicLimit);
static_assert(10 * (2 * kChannelLimit + kExtrinsicLimit) < 1 << 15);
constexpr size_t kSegmentRows = 64;  // whose alphas fit the first-level cache

struct alignas(32) StateMetrics {
  int16_t of[kStates][kLanes];
};

struct Metrics {
  V of[kStates];

  HWY_INLINE void Load(const StateMetrics& from, size_t lane) {
    HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) of[s] = hn::Load(d, from.of[s] + lane);
  }
  HWY_INLINE void Store(StateMetrics& to, size_t lane) const {
    HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) hn::Store(of[s], d, to.of[s] + lane);
  }
  HWY_INLINE void Normalise() {
    HWY_UNROLL(8) for (int s = kStates - 1; s >= 0; --s) of[s] = hn::Sub(of[s], of[0]);
  }
};

// The LLRs of one trellis step. A branch scores those of its bits that are 1.
struct Branches {
  V input, parity, both;

  HWY_INLINE V Extend(V metric, int state, int feedback) const {
    if (InputBit(state, feedback)) return hn::Add(metric, ParityBit(state, feedback) ? both : input);
    return ParityBit(state, feedback) ? hn::Add(metric, parity) : metric;
  }
};

HWY_INLINE void StepForward(Metrics& alpha, const Branches& branches) {
  Metrics next;
  HWY_UNROLL(4) for (int even = 0; even < kStates; even += 2) {
    HWY_UNROLL(2) for (int feedback = 0; feedback < 2; ++feedback) {
      next.of[NextState(even, feedback)] = hn::Max(branches.Extend(alpha.of[even], even, feedback),
                                                   branches.Extend(alpha.of[even + 1], even + 1, feedback));
    }
  }
  alpha = next;
}

HWY_INLINE void StepBackward(Metrics& beta, const Branches& branches) {
  Metrics next;
  HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) {
    next.of[s] = hn::Max(branches.Extend(beta.of[NextState(s, 0)], s, 0), branches.Extend(beta.of[NextState(s, 1)], s, 1));
  }
  beta = next;
}

// The posterior LLR of a step's input bit or parity bit.
template <int (*Bit)(int, int)>
HWY_INLINE V Posterior(const StateMetrics& alpha, size_t lane, const Branches& branches, const Metrics& beta) {
  V best[2];
  HWY_UNROLL(8) for (int s = 0; s < kStates; ++s) {
    const V before = hn::Load(d, alpha.of[s] + lane);
    HWY_UNROLL(2) for (int feedback = 0; feedback < 2; ++feedback) {
      const V path = hn::Add(before, branches.Extend(beta.of[NextState(s, feedback)], s, feedback));
      best[Bit(s, feedback)] = s == 0 ? path : hn::Max(best[Bit(s, feedback)], path);
    }
  }
  return hn::Sub(best[1], best[0]);
}

HWY_INLINE V Extrinsic(V posterior, V given) {
  return hn::Min(hn::Max(hn::Sub(posterior, given), hn::Set(d, -kExtrinsicLimit)), hn::Set(d, kExtrinsicLimit));
}

class ConstituentDecoder {
 public:
  // `input` (channel plus prior) and `parity` are in slot order; `tail` holds x, z, x, z, x, z. Each window learns its
  // edges by running `warm_up` steps through its neighbours, from where the last iteration stood there.
  ConstituentDecoder(const TurboCode& code, const int16_t* input, const int16_t* parity, const int16_t* tail, size_t warm_up)
      : input_(input),
        parity_(parity),
        rows_(code.rows),
        windows_(code.windows),
        overlap_(warm_up + 4 > rows_ ? rows_ : warm_up),
        laps_(std::clamp<size_t>((warm_up + rows_ - 1) / rows_, 1, windows_)) {
    for (int first = 0; first < kStates; ++first) {
      int metric = 0;
      for (int step = 0, s = first; step < 3; ++step, s = NextState(s, 0)) {
        metric += InputBit(s, 0) * tail[2 * step] + ParityBit(s, 0) * tail[2 * step + 1];
      }
      termination_[first] = static_cast<int16_t>(metric);
    }
  }

  // Writes the extrinsic LLRs of the input bits, and with kParity those of the parity bits.
  template <bool kParity>
  void Run(int16_t* extrinsic, int16_t* parity_extrinsic) {
    StateMetrics first = alpha_seed_, last = beta_seed_;
    for (size_t lap = 0; lap < laps_; ++lap) WarmUp(first, last);
    for (size_t lane = 0; lane < windows_; lane += kWidth) RunWindows<kParity>(lane, first, last, extrinsic, parity_extrinsic);
  }

 private:
  HWY_INLINE static Branches At(const int16_t* input, const int16_t* parity, size_t row) {
    const V u = hn::Load(d, input + row * kLanes), p = hn::Load(d, parity + row * kLanes);
    return {u, p, hn::Add(u, p)};
  }

  // Runs alpha over rows [begin, end). With kKeep, the value before each row goes to `kept`.
  template <bool kKeep>
  HWY_INLINE void Forward(Metrics& alpha, size_t lane, size_t begin, size_t end, StateMetrics* kept) const {
    const int16_t *input = input_ + lane, *parity = parity_ + lane;
    for (size_t row = begin; row < end; ++row) {
      if (row % 4 == 0) alpha.Normalise();
      if (kKeep) alpha.Store(kept[row - begin], lane);
      StepForward(alpha, At(input, parity, row));
    }
  }

  // Runs each window's metrics up to its edges, and hands them to its neighbours.
  void WarmUp(StateMetrics& first, StateMetrics& last) const {
    for (size_t lane = 0; lane < windows_; lane += kWidth) {
      Metrics metrics;
      metrics.Load(first, lane);
      Forward<false>(metrics, lane, rows_ - overlap_, rows_, nullptr);
      metrics.Normalise();
      metrics.Store(first, lane);
      metrics.Load(last, lane);
      for (size_t row = overlap_; row-- > 0;) {
        StepBackward(metrics, At(input_ + lane, parity_ + lane, row));
        if (row % 4 == 0) metrics.Normalise();
      }
      metrics.Store(last, lane);
    }
    for (int s = 0; s < kStates; ++s) {
      std::memmove(first.of[s] + 1, first.of[s], (kLanes - 1) * sizeof(int16_t));
      std::memmove(last.of[s], last.of[s] + 1, (kLanes - 1) * sizeof(int16_t));
      first.of[s][0] = s == 0 ? 0 : kImpossible;
      last.of[s][windows_ - 1] = termination_[s];
    }
  }

  // Alpha is kept only at the start of each segment and worked out again from there, which is quicker than
  // fetching it all from the second-level cache.
  template <bool kParity>
  void RunWindows(size_t lane, const StateMetrics& first, const StateMetrics& last, int16_t* extrinsic, int16_t* parity_extrinsic) {
    StateMetrics starts[kMaxBlockBits / kLanes / kSegmentRows], alphas[kSegmentRows], carried = last;
    const int16_t *input = input_ + lane, *parity = parity_ + lane;
    const size_t segments = (rows_ + kSegmentRows - 1) / kSegmentRows, overlap = overlap_;
    Metrics metrics;
    metrics.Load(first, lane);
    metrics.Store(starts[0], lane);
    for (size_t segment = 1; segment < segments; ++segment) {
      Forward<false>(metrics, lane, (segment - 1) * kSegmentRows, segment * kSegmentRows, nullptr);
      metrics.Store(starts[segment], lane);
    }
    for (size_t segment = segments; segment-- > 0;) {
      const size_t begin = segment * kSegmentRows, end = std::min(begin + kSegmentRows, rows_);
      metrics.Load(starts[segment], lane);
      Forward<true>(metrics, lane, begin, end, alphas);
      if (const size_t seed_row = rows_ - overlap; begin <= seed_row && seed_row < end) {
        metrics.Load(alphas[seed_row - begin], lane);
        metrics.Normalise();
        metrics.Store(alpha_seed_, lane);
      }
      metrics.Load(carried, lane);
      for (size_t row = end; row-- > begin;) {
        if (HWY_UNLIKELY(row + 1 == overlap)) metrics.Store(beta_seed_, lane);
        const Branches branches = At(input, parity, row);
        const size_t slot = row * kLanes + lane;
        const StateMetrics& alpha = alphas[row - begin];
        hn::Store(Extrinsic(Posterior<InputBit>(alpha, lane, branches, metrics), branches.input), d, extrinsic + slot);
        if (kParity) {
          hn::Store(Extrinsic(Posterior<ParityBit>(alpha, lane, branches, metrics), branches.parity), d, parity_extrinsic + slot);
        }
        StepBackward(metrics, branches);
        if (row % 4 == 0) metrics.Normalise();
      }
      metrics.Store(carried, lane);
    }
  }

  const int16_t *input_, *parity_;
  size_t rows_, windows_, overlap_, laps_;
  int16_t termination_[kStates];
  StateMetrics alpha_seed_{}, beta_seed_{};  // overlap_ rows inside each window's end and start
};

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
