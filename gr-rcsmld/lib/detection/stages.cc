// Takes a job's REs through its stages, a vector at a time. Highway compiles this file once for each SIMD target, and
// with it the -inl.h files, which therefore have neither guards nor includes of their own.
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <new>
#include <optional>
#include <utility>

#include "detection/job.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/stages.cc"
#include <hwy/aligned_allocator.h>
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rcsmld::detection::HWY_NAMESPACE {
namespace {
namespace hn = hwy::HWY_NAMESPACE;

// The sanitizers would spend minutes instrumenting every inlined copy.
#pragma push_macro("HWY_INLINE")
#ifdef __SANITIZE_ADDRESS__
#undef HWY_INLINE
#define HWY_INLINE inline
#endif

// clang-format off
#include "detection/lanes-inl.h"
#include "detection/transpose-inl.h"
#include "detection/hermitian-inl.h"
#include "detection/sorting-inl.h"
#include "detection/levels-inl.h"
#include "detection/ingest-inl.h"
#include "detection/model-inl.h"
#include "detection/cancel-inl.h"
#include "detection/couples-inl.h"
#include "detection/candidates-inl.h"
#include "detection/spic-inl.h"
#include "detection/deltas-inl.h"
#include "detection/product_search-inl.h"
#include "detection/gibbs-inl.h"
#include "detection/exhaustive_search-inl.h"
#include "detection/tree_setup-inl.h"
#include "detection/tree_search-inl.h"
#include "detection/tree_llrs-inl.h"
#include "detection/metric-inl.h"
#include "detection/combine-inl.h"
#include "detection/rows-inl.h"
// clang-format on
#pragma pop_macro("HWY_INLINE")

// One thread's share of a job.
class Worker {
 public:
  Worker(const Plan& plan, Job& job) : plan_(plan), job_(job), block_(plan, bool(job.prior)), metric_(block_) {
    for (Llrs* llr : {&spic_llr_, &metric_llr_}) {
      for (auto& dim : llr->at) Fill(dim, kMaxLevelBits, Zero());
    }
  }

  HWY_NOINLINE void Process(size_t first, size_t count) {
    const size_t ahead = first + 2 * kLanes;
    Prefetch(job_.h ? job_.h : job_.model_in, ahead, job_.size);
    Prefetch(job_.y, ahead, job_.size);
    Prefetch(job_.candidates_in, ahead, job_.size);
    Prefetch(job_.model_out, ahead, job_.size);
    if (job_.y) Ingest(plan_, job_, first, count, block_.row);
    if (job_.stage == Stage::kIngest)
      return StoreColumns(block_.row.word, kModelWidth, job_.model_out.From(first), count);
    if (job_.model_in) LoadModel(plan_, job_.model_in.From(first), count, block_.row);
    RCSMLD_BY_LAYERS(plan_.layers, Prepare, block_);
    // These are written last, so one vector ahead is early enough.
    Prefetch(job_.llr, first + kLanes, job_.size);
    Prefetch(job_.candidates_out, first + kLanes, job_.size);
    if (job_.prior) {
      LoadLlrs(plan_, job_.prior.From(first), count, block_.prior);
      PenaliseByPrior(block_);
    }

    if (job_.stage == Stage::kMetric) {
      if (!LoadCandidates(block_, job_.candidates_in.From(first), count, candidates_, spic_llr_)) {
        job_.foreign_candidates = true;
      }
      metric_.Run(spic_llr_, candidates_, metric_llr_);
      return StoreLlrs(block_, metric_llr_, true, job_.llr.From(first), count);
    }

    Spic(block_, spic_llr_, candidates_, mmse_);
    if (job_.stage == Stage::kCount) return Count(count);
    if (job_.stage == Stage::kSpic) {
      StoreCandidates(block_, candidates_, spic_llr_, job_.candidates_out.From(first), count);
      if (job_.symbols) {
        V word[kSymbolsWidth];
        DisplayedSymbols(block_, mmse_, spic_llr_, word);
        StoreColumns(word, kSymbolsWidth, job_.symbols.From(first), count);
      }
    } else if (plan_.search != Search::kNone) {
      metric_.Run(spic_llr_, candidates_, metric_llr_);
      // The tree misses no bit, so at alpha 1 there is nothing to combine.
      const bool alone = plan_.search == Search::kTree && plan_.alpha == 1;
      if (alone) return StoreLlrs(block_, metric_llr_, false, job_.llr.From(first), count);
      Combine(plan_, metric_llr_, spic_llr_);
    }
    StoreLlrs(block_, spic_llr_, false, job_.llr.From(first), count);
  }

 private:
  void Count(size_t count) {
    const OperationCount performed = metric_.Count(candidates_);
    job_.count.multiplications += performed.multiplications * count;
    job_.count.additions += performed.additions * count;
  }

  const Plan& plan_;
  Job& job_;
  Block block_;
  Metric metric_;
  Candidates candidates_;
  Filtered mmse_;
  Llrs spic_llr_, metric_llr_;
};

}  // namespace

void Work(const Plan& plan, Job& job) {
  size_t begin, end;
  if (job.stage == Stage::kCombine) {
    while (job.Take(begin, end)) CombineRows(plan, job, begin, end);
    return;
  }
  Worker worker(plan, job);
  while (job.Take(begin, end)) {
    for (size_t first = begin; first < end; first += kLanes) worker.Process(first, std::min(kLanes, end - first));
  }
}

}  // namespace rcsmld::detection::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::detection {

HWY_EXPORT(Work);
void Work(const Plan& plan, Job& job) { HWY_DYNAMIC_DISPATCH(Work)(plan, job); }

}  // namespace rcsmld::detection
#endif
