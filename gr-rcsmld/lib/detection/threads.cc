// Spreads a job over threads.
#include "common/threads.h"

#include "detection/job.h"

#if defined(__SSE__)
#include <xmmintrin.h>
#endif

namespace rcsmld::detection {
namespace {

// Tiny likelihoods are everyday here, and x86 takes a hundred cycles over a denormal.
class FlushDenormals {
#if defined(__SSE__)
 public:
  FlushDenormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved_); }

 private:
  const unsigned saved_ = _mm_getcsr();
#endif
};

void WorkWithoutDenormals(const Plan& plan, Job& job) {
  [[maybe_unused]] const FlushDenormals flush;
  Work(plan, job);
}

// REs that take a few times as long as starting a thread.
size_t WorthAThread(const Plan& plan, Stage stage) {
  if (stage == Stage::kIngest || stage == Stage::kCombine || plan.search == Search::kNone) return 8192;
  if (stage == Stage::kSpic) return 2048;
  return plan.search == Search::kExhaustive ? 128 : 1024;
}

}  // namespace

void Run(const Plan& plan, Job& job) {
  const size_t grain = WorthAThread(plan, job.stage);
  const size_t threads = job.stage == Stage::kCount ? 1 : std::min<size_t>(plan.threads, job.size / grain);
  // Long shares keep threads off each other's pages; a multiple of 16 keeps every vector full.
  job.share = threads > 1 ? std::max(grain / 8, job.size / (256 * threads) / 16 * 16) : std::max<size_t>(job.size, 1);
  RunOnThreads(threads, [&] { WorkWithoutDenormals(plan, job); });
}

}  // namespace rcsmld::detection
