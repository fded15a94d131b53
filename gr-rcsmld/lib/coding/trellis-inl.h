// Max-log-MAP decoding of one constituent code, with a window of the block in each 16-bit lane.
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

constexpr int16_t kExtrinsicLimit = 1471;
constexpr int16_t kImpossible = -3 * (2 * kChannelLimit + kExtrinsicLimit);
static_assert(13 * (2 * kChannelLimit + kExtrinsicLimit) < 1 << 15);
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
  HWY_INLINE void Normalise() { HWY_UNROLL(8) for (int s = kStates - 1; s >= 0; --s) of[s] = hn::Sub(of[s], of[0]); }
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
    next.of[s] =
        hn::Max(branches.Extend(beta.of[NextState(s, 0)], s, 0), branches.Extend(beta.of[NextState(s, 1)], s, 1));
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

// The LLRs of the windows in one vector's lanes.
struct Windows {
  const int16_t *input, *parity;
  size_t lane;

  HWY_INLINE Branches At(size_t row) const {
    const V u = hn::Load(d, input + row * kLanes + lane), p = hn::Load(d, parity + row * kLanes + lane);
    return {u, p, hn::Add(u, p)};
  }
};

// Calls step(row) for rows [begin, end), up or down, and normalises after every fourth and after the last.
template <bool kDown, class Step>
HWY_INLINE void Sweep(Metrics& metrics, size_t begin, size_t end, Step step) {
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
template <bool kKeep>
HWY_NOINLINE void Forward(Windows windows, size_t begin, size_t end, const StateMetrics& from, StateMetrics& to,
                          StateMetrics* kept) {
  Metrics alpha;
  alpha.Load(from, windows.lane);
  Sweep<false>(alpha, begin, end, [&](size_t row) HWY_ATTR {
    if (kKeep) alpha.Store(kept[row - begin], windows.lane);
    StepForward(alpha, windows.At(row));
  });
  alpha.Store(to, windows.lane);
}

enum Outputs { kNone, kInputBits, kAllBits };

// Runs beta down over rows [begin, end), and writes posterior LLRs given the alphas of those rows.
template <Outputs kOutputs>
HWY_NOINLINE void Backward(Windows windows, size_t begin, size_t end, StateMetrics& carried, const StateMetrics* alphas,
                           int16_t* posterior, int16_t* parity_posterior) {
  const size_t lane = windows.lane;
  Metrics beta;
  beta.Load(carried, lane);
  Sweep<true>(beta, begin, end, [&](size_t row) HWY_ATTR {
    const Branches branches = windows.At(row);
    const size_t slot = row * kLanes + lane;
    if (kOutputs == kAllBits)
      hn::Store(Posterior<ParityBit>(alphas[row - begin], lane, branches, beta), d, parity_posterior + slot);
    if (kOutputs != kNone)
      hn::Store(Posterior<InputBit>(alphas[row - begin], lane, branches, beta), d, posterior + slot);
    StepBackward(beta, branches);
  });
  beta.Store(carried, lane);
}

class ConstituentDecoder {
 public:
  // `input` (channel plus prior) and `parity` are in slot order; `tail` holds x, z, x, z, x, z. Each window learns its
  // edges by running `warm_up` steps through its neighbours, from where the last iteration stood there.
  ConstituentDecoder(const TurboCode& code, const int16_t* input, const int16_t* parity, const int16_t* tail,
                     size_t warm_up)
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

  // Writes the posterior LLRs of the input bits, which may overwrite the input, and of the parity bits unless null.
  void Run(int16_t* posterior, int16_t* parity_posterior) {
    StateMetrics first = alpha_seed_, last = beta_seed_;
    for (size_t lap = 0; lap < laps_; ++lap) WarmUp(first, last);
    for (size_t lane = 0; lane < windows_; lane += kWidth)
      Decode({input_, parity_, lane}, first, last, posterior, parity_posterior);
  }

 private:
  // Runs each window's metrics up to its edges, and hands them to its neighbours.
  void WarmUp(StateMetrics& first, StateMetrics& last) const {
    for (size_t lane = 0; lane < windows_; lane += kWidth) {
      Forward<false>({input_, parity_, lane}, rows_ - overlap_, rows_, first, first, nullptr);
      Backward<kNone>({input_, parity_, lane}, 0, overlap_, last, nullptr, nullptr, nullptr);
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
  void Decode(Windows windows, const StateMetrics& first, StateMetrics& beta, int16_t* posterior,
              int16_t* parity_posterior) {
    StateMetrics starts[kMaxRows / kSegmentRows + 1], alphas[kSegmentRows];
    const auto backward = parity_posterior ? Backward<kAllBits> : Backward<kInputBits>;
    // A sweep over no rows copies this vector's lanes, and normalises them.
    const auto copy = [&windows](const StateMetrics& from, StateMetrics& to) {
      Forward<false>(windows, 0, 0, from, to, nullptr);
    };
    const size_t segments = (rows_ + kSegmentRows - 1) / kSegmentRows, seed_row = rows_ - overlap_;
    starts[0] = first;
    for (size_t i = 0; i + 1 < segments; ++i) {
      Forward<false>(windows, i * kSegmentRows, (i + 1) * kSegmentRows, starts[i], starts[i + 1], nullptr);
    }
    for (size_t i = segments; i-- > 0;) {
      const size_t begin = i * kSegmentRows, end = std::min(begin + kSegmentRows, rows_);
      Forward<true>(windows, begin, end, starts[i], starts[i + 1], alphas);
      if (begin <= seed_row && seed_row < end) copy(alphas[seed_row - begin], alpha_seed_);
      const size_t split = std::clamp(overlap_, begin, end);
      backward(windows, split, end, beta, alphas + (split - begin), posterior, parity_posterior);
      if (split == overlap_) copy(beta, beta_seed_);
      backward(windows, begin, split, beta, alphas, posterior, parity_posterior);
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
