// What Python hands to the kernels: a plan, and the buffers of one call.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

namespace rcsmld::detection {

constexpr int kMaxLayers = 4, kMaxDims = 8, kMaxRx = 8, kMaxColumns = 8;
constexpr int kMaxLevels = 16, kMaxLevelBits = 4, kMaxBits = 32;
constexpr int kMaxSurvivors = 128, kMaxCandidates = 544;
// The rows of detection/rows.py.
constexpr int kModelWidth = 28, kEnergy = 24, kCeShare = 25, kAntennas = 26;
constexpr int kCandidateWidth = 144, kSymbolsWidth = 20;

enum class Search { kNone, kProduct, kTree, kExhaustive };

// As Plan in detection/plan.py.
struct Plan {
  std::vector<int> bits_per_layer, candidates;
  std::vector<float> gibbs_noise;
  Search search;
  int survivors, iterations, gibbs_samplers, gibbs_sweeps, threads;
  float alpha, tx_evm;
  bool reduction, real_pairs, ce_aware, ordering, reuse_deltas, ep, log_sum_spic, log_sum_search, cancels;

  // Derived from the above.
  int layers, dims, bits;
  int level_bits, levels;  // of the largest constellation's real dimension
  bool mixed;              // whether the layers' constellations differ
  struct {
    int dim, bit;
  } place[kMaxBits];  // of each LLR column
};

// What a candidates row uses: bytes for the order and the sets, and 32-bit words in all.
inline int CandidateBytes(const Plan& plan) {
  return std::accumulate(plan.candidates.begin(), plan.candidates.end(), kMaxDims);
}
inline int CandidateWords(const Plan& plan) {
  return 1 + (plan.search == Search::kTree      ? plan.bits
              : plan.search == Search::kProduct ? (CandidateBytes(plan) + 3) / 4
                                                : 0);
}

template <class T>
struct Rows {
  T* data = nullptr;
  ptrdiff_t stride = 0;  // 0 gives every RE the same row

  explicit operator bool() const { return data != nullptr; }
  T* operator[](size_t row) const { return data + static_cast<ptrdiff_t>(row) * stride; }
  Rows From(size_t row) const { return {(*this)[row], stride}; }
};

enum class Stage { kIngest, kSpic, kMetric, kCombine, kDetect, kCount };

struct OperationCount {
  double multiplications = 0, additions = 0;
};

// Buffers that a stage does not use stay null. Complex numbers are pairs of floats.
struct Job {
  Stage stage;
  size_t size = 0;
  int rx = 0, columns = 0;
  Rows<const float> y, h, noise_var, ce_var, covariance, model_in, prior, spic_llr, metric_llr;
  Rows<const uint8_t> candidates_in;
  Rows<float> model_out, llr, symbols;
  Rows<uint8_t> candidates_out;

  OperationCount count;  // summed over the REs
  std::atomic<bool> negative_noise_var{false}, negative_ce_var{false}, indefinite_covariance{false};
  std::atomic<bool> foreign_candidates{false};

  // Threads take REs in shares, so that a slow core takes fewer.
  size_t share = 0;
  std::atomic<size_t> next{0};
  bool Take(size_t& begin, size_t& end) {
    begin = next.fetch_add(share);
    end = std::min(begin + share, size);
    return begin < size;
  }
};

// Takes shares of the job until none is left, on the best SIMD target.
void Work(const Plan& plan, Job& job);

// Does the job with up to plan.threads threads.
void Run(const Plan& plan, Job& job);

}  // namespace rcsmld::detection
