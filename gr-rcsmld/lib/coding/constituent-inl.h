// One pass of a constituent decoder over a block, or over two side by side.
#if defined(RCSMLD_CODING_CONSTITUENT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RCSMLD_CODING_CONSTITUENT_INL_H
#undef RCSMLD_CODING_CONSTITUENT_INL_H
#else
#define RCSMLD_CODING_CONSTITUENT_INL_H
#endif

#include <algorithm>
#include <cstring>

#include "coding/trellis-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::coding::HWY_NAMESPACE {

// Each window learns its edges by running some steps through its neighbours, from where the last pass stood there.
struct Windowing {
  size_t rows, windows, overlap, laps;

  Windowing() = default;
  Windowing(const TurboCode& code, size_t warm_up)
      : rows(code.rows),
        windows(code.windows),
        overlap(warm_up + 4 > rows ? rows : warm_up),
        laps(std::clamp<size_t>((warm_up + rows - 1) / rows, 1, windows)) {}

  bool operator==(const Windowing& other) const {
    return rows == other.rows && windows == other.windows && overlap == other.overlap && laps == other.laps;
  }
};

// One of a block's two constituent codes. The arrays are in slot order.
struct Constituent {
  const int16_t *input, *parity;  // the input is channel plus prior
  int16_t* posterior;             // of the input bits; it may overwrite the input
  int16_t* parity_posterior;
  int16_t termination[kStates];
  StateMetrics<1> alpha_seed, beta_seed;  // `overlap` rows inside each window's end and start

  // `tail` holds x, z, x, z, x, z.
  void Begin(const int16_t* tail) {
    alpha_seed = beta_seed = {};
    for (int first = 0; first < kStates; ++first) {
      int metric = 0;
      for (int step = 0, s = first; step < 3; ++step, s = NextState(s, 0)) {
        metric += InputBit(s, 0) * tail[2 * step] + ParityBit(s, 0) * tail[2 * step + 1];
      }
      termination[first] = static_cast<int16_t>(metric);
    }
  }
};

template <size_t kBlocks>
class Pass {
 public:
  Pass(const Windowing& windowing, const std::array<Constituent*, kBlocks>& codes) : cut_(windowing), codes_(codes) {
    for (size_t b = 0; b < kBlocks; ++b) {
      const Constituent& code = *codes[b];
      windows_.input[b] = code.input, windows_.parity[b] = code.parity;
      windows_.posterior[b] = code.posterior, windows_.parity_posterior[b] = code.parity_posterior;
      for (int s = 0; s < kStates; ++s) {
        std::memcpy(alpha_seed_.of[s] + b * kLanes, code.alpha_seed.of[s], sizeof code.alpha_seed.of[s]);
        std::memcpy(beta_seed_.of[s] + b * kLanes, code.beta_seed.of[s], sizeof code.beta_seed.of[s]);
      }
    }
  }

  // Writes the posterior LLRs of the input bits, and on request those of the parity bits.
  void Run(bool with_parity) {
    States first = alpha_seed_, last = beta_seed_;
    for (size_t lap = 0; lap < cut_.laps; ++lap) WarmUp(first, last);
    for (windows_.lane = 0; windows_.lane < cut_.windows; windows_.lane += kWidth) Decode(first, last, with_parity);
    for (size_t b = 0; b < kBlocks; ++b) {
      Constituent& code = *codes_[b];
      for (int s = 0; s < kStates; ++s) {
        std::memcpy(code.alpha_seed.of[s], alpha_seed_.of[s] + b * kLanes, sizeof code.alpha_seed.of[s]);
        std::memcpy(code.beta_seed.of[s], beta_seed_.of[s] + b * kLanes, sizeof code.beta_seed.of[s]);
      }
    }
  }

 private:
  using States = StateMetrics<kBlocks>;
  static constexpr size_t kWidth = hn::MaxLanes(Tag<kBlocks>());
  static constexpr size_t kSegmentRows = 64 / kBlocks;  // whose alphas fit the first-level cache

  // Runs each window's metrics up to its edges, and hands them to its neighbours.
  void WarmUp(States& first, States& last) {
    for (windows_.lane = 0; windows_.lane < cut_.windows; windows_.lane += kWidth) {
      Forward<false>(windows_, cut_.rows - cut_.overlap, cut_.rows, first, first);
      Backward<kNone>(windows_, 0, cut_.overlap, last);
    }
    const States ends = first, starts = last;
    for (int s = 0; s < kStates; ++s) {
      std::memcpy(first.of[s] + 1, ends.of[s], sizeof ends.of[s] - sizeof(int16_t));
      std::memcpy(last.of[s], starts.of[s] + 1, sizeof starts.of[s] - sizeof(int16_t));
      for (size_t b = 0; b < kBlocks; ++b) {
        first.of[s][b * kLanes] = s == 0 ? 0 : kImpossible;
        last.of[s][b * kLanes + kLanes - 1] = starts.of[s][b * kLanes + kLanes - 1];
        last.of[s][b * kLanes + cut_.windows - 1] = codes_[b]->termination[s];
      }
    }
  }

  // Alpha is kept only at the start of each segment and worked out again from there, which is quicker than
  // fetching it all from the second-level cache.
  void Decode(const States& first, States& beta, bool with_parity) {
    States starts[kMaxRows / kSegmentRows + 1], alphas[kSegmentRows];
    const auto backward = with_parity ? Backward<kAllBits, kBlocks> : Backward<kInputBits, kBlocks>;
    // A sweep over no rows copies this vector's lanes, and normalises them.
    const auto copy = [this](const States& from, States& to) { Forward<false>(windows_, 0, 0, from, to); };
    const size_t segments = (cut_.rows + kSegmentRows - 1) / kSegmentRows, seed_row = cut_.rows - cut_.overlap;
    starts[0] = first;
    for (size_t i = 0; i + 1 < segments; ++i) {
      Forward<false>(windows_, i * kSegmentRows, (i + 1) * kSegmentRows, starts[i], starts[i + 1]);
    }
    for (size_t i = segments; i-- > 0;) {
      const size_t begin = i * kSegmentRows, end = std::min(begin + kSegmentRows, cut_.rows);
      Forward<true>(windows_, begin, end, starts[i], starts[i + 1], alphas);
      if (begin <= seed_row && seed_row < end) copy(alphas[seed_row - begin], alpha_seed_);
      const size_t split = std::clamp(cut_.overlap, begin, end);
      backward(windows_, split, end, beta, alphas + (split - begin));
      if (split == cut_.overlap) copy(beta, beta_seed_);
      if (split > begin) backward(windows_, begin, split, beta, alphas);
    }
  }

  const Windowing cut_;
  const std::array<Constituent*, kBlocks> codes_;
  Windows<kBlocks> windows_{};
  States alpha_seed_, beta_seed_;
};

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
