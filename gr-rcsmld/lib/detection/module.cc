// rcsmld._detection: checks the buffers of a call, and runs it without the GIL. detection/stages.py documents the
// calls.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <complex>
#include <list>
#include <string>

#include "detection/job.h"

namespace py = pybind11;
using namespace rcsmld::detection;

namespace {

[[noreturn]] void Refuse(const std::string& message) {
  PyErr_SetString(py::module_::import("rcsmld.errors").attr("UserError").ptr(), message.c_str());
  throw py::error_already_set();
}

Plan ReadPlan(const py::object& source) {
  Plan plan;
#define READ(field) plan.field = source.attr(#field).cast<decltype(plan.field)>()
  READ(bits_per_layer), READ(candidates), READ(survivors), READ(iterations), READ(gibbs_samplers), READ(gibbs_sweeps);
  READ(threads), READ(alpha), READ(tx_evm), READ(reduction), READ(real_pairs), READ(ce_aware), READ(ordering);
  READ(reuse_deltas), READ(ep), READ(log_sum_spic), READ(log_sum_search), READ(cancels), READ(layers);
#undef READ
  const auto search = source.attr("search").cast<std::string>();
  plan.search = search == "product"      ? Search::kProduct
                : search == "tree"       ? Search::kTree
                : search == "exhaustive" ? Search::kExhaustive
                                         : Search::kNone;
  if (plan.gibbs_samplers > 0) {
    const py::array_t<float, py::array::c_style> noise = source.attr("gibbs_noise")();
    plan.gibbs_noise.assign(noise.data(), noise.data() + noise.size());
  }
  const auto [fewest, most] = std::minmax_element(plan.bits_per_layer.begin(), plan.bits_per_layer.end());
  plan.dims = 2 * plan.layers;
  plan.level_bits = *most / 2;
  plan.levels = 1 << plan.level_bits;
  plan.mixed = *fewest != *most;
  plan.bits = 0;
  for (int layer = 0; layer < plan.layers; ++layer) {
    const int bits = plan.bits_per_layer[layer];
    for (int k = 0; k < bits; ++k) plan.place[plan.bits++] = {2 * layer + k % 2, (bits - 1 - k) / 2};
  }
  return plan;
}

// One call: gathers its buffers into a job, and keeps them alive.
class Call {
 public:
  Call(std::shared_ptr<const Plan> plan, Stage stage) : owner_(std::move(plan)), plan_(*owner_) { job.stage = stage; }

  Job job;

  // Rows [n, width], or wider if `or_more`. Inputs are converted if need be; outputs must be right as they are.
  template <class T>
  Rows<const T> In(const char* name, py::handle given, py::ssize_t width, bool or_more = false) {
    const auto array = Convert<T>(name, given);
    CheckRows(name, array, width, or_more);
    return {array.data(), array.shape(1)};
  }

  template <class T>
  Rows<T> Out(const char* name, py::handle given, py::ssize_t width, bool or_more = false) {
    using Array = py::array_t<T, py::array::c_style>;
    if (!Array::check_(given) || !py::reinterpret_borrow<Array>(given).writeable()) {
      Refuse(std::string(name) + " must be a writeable, C-contiguous array of " +
             std::string(py::str(py::dtype::of<T>())));
    }
    auto array = py::reinterpret_borrow<Array>(given);
    CheckRows(name, array, width, or_more);
    alive_[n_alive_++] = array;
    return {array.mutable_data(), array.shape(1)};
  }

  Rows<float> LlrOut(py::handle given) { return Out<float>("llr", given, plan_.bits, true); }

  void Observe(py::handle y_given, py::handle h_given, py::handle noise_var, py::handle ce_var, py::handle covariance) {
    const auto y = Convert<std::complex<float>>("y", y_given), h = Convert<std::complex<float>>("h", h_given);
    Check("y", y, y.ndim() == 2 && y.shape(1) >= 1 && y.shape(1) <= kMaxRx, "1 to 8 antennas");
    job.rx = y.shape(1);
    const bool fits = h.ndim() == 3 && h.shape(1) == job.rx && h.shape(2) >= plan_.layers && h.shape(2) <= kMaxColumns;
    if (!fits || !HasRows(h))
      Check("h", h, false, std::to_string(job.rx) + ", " + std::to_string(plan_.layers) + " to 8 layers");
    job.columns = h.shape(2);
    job.y = {reinterpret_cast<const float*>(y.data()), 2 * job.rx};
    job.h = {reinterpret_cast<const float*>(h.data()), 2 * job.rx * job.columns};
    job.noise_var = Variance("noise_var", noise_var, scalars_[0]);
    job.ce_var = Variance("ce_var", ce_var, scalars_[1]);
    if (covariance.is_none()) return;
    const auto matrix = Convert<std::complex<float>>("covariance", covariance);
    const py::ssize_t axes = matrix.ndim();
    const bool square =
        (axes == 2 || axes == 3) && matrix.shape(axes - 1) == job.rx && matrix.shape(axes - 2) == job.rx;
    if (!square || axes == 3)
      Check("covariance", matrix, square, std::to_string(job.rx) + ", " + std::to_string(job.rx));
    job.covariance = {reinterpret_cast<const float*>(matrix.data()), axes == 3 ? 2 * job.rx * job.rx : 0};
  }

  void NeedCandidateRows() const {
    if (4 * CandidateWords(plan_) <= kCandidateWidth) return;
    Refuse("candidates may add up to " + std::to_string(kCandidateWidth - 4 - kMaxDims) +
           " at most when the stages run apart; the fused detector has no such limit");
  }

  void Run() { rcsmld::detection::Run(plan_, job); }

  void ReportFaults() const {
    if (job.negative_noise_var) Refuse("noise_var must not be negative");
    if (job.negative_ce_var) Refuse("ce_var must not be negative");
    if (job.indefinite_covariance) Refuse("covariance must be positive semidefinite");
    if (job.foreign_candidates) {
      Refuse("candidates were made for another search or other counts: give the SPIC stage the same settings");
    }
  }

 private:
  template <class T, int kLayout = py::array::c_style>
  py::array_t<T, kLayout | py::array::forcecast> Convert(const char* name, py::handle given) {
    using Array = py::array_t<T, kLayout | py::array::forcecast>;
    auto array = Array::check_(given) ? py::reinterpret_borrow<Array>(given) : Array::ensure(given);
    if (!array || given.is_none()) Refuse(std::string(name) + " must be an array of numbers");
    if (!(array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_)) array = Array(array.attr("copy")());
    alive_[n_alive_++] = array;
    return array;
  }

  Rows<const float> Variance(const char* name, py::handle given, float& scalar) {
    if (PyFloat_Check(given.ptr()) || PyLong_Check(given.ptr())) {
      scalar = given.cast<float>();
      return {&scalar, 0};
    }
    const auto array = Convert<float, 0>(name, given);
    if (array.ndim() == 0) return {array.data(), 0};
    if (array.ndim() != 1 || !HasRows(array)) {
      Refuse(std::string(name) + " must be a scalar or have shape [" + std::to_string(job.size) + "], not " +
             Shape(array));
    }
    return {array.data(), array.strides(0) / static_cast<py::ssize_t>(sizeof(float))};
  }

  // The first array of a call sets the number of REs.
  bool HasRows(const py::array& array) {
    if (!std::exchange(sized_, true)) job.size = array.shape(0);
    return static_cast<size_t>(array.shape(0)) == job.size;
  }

  void CheckRows(const char* name, const py::array& array, py::ssize_t width, bool or_more) {
    const bool fits = array.ndim() == 2 && (or_more ? array.shape(1) >= width : array.shape(1) == width);
    if (!fits || !HasRows(array)) Check(name, array, false, std::to_string(width) + (or_more ? " or more" : ""));
  }

  void Check(const char* name, const py::array& array, bool fits, const std::string& row) {
    if (fits && HasRows(array)) return;
    const std::string rows = sized_ ? std::to_string(job.size) : "n";
    Refuse(std::string(name) + " must have shape [" + rows + ", " + row + "], not " + Shape(array));
  }

  static std::string Shape(const py::array& array) { return py::str(py::list(array.attr("shape"))); }

  const std::shared_ptr<const Plan> owner_;
  const Plan& plan_;
  bool sized_ = false;
  float scalars_[2];
  py::object alive_[8];
  int n_alive_ = 0;
};

// Calls that run in turn, with one release of the GIL. Getting it back can take longer than a short call.
class Batch {
 public:
  Batch() = default;
  Batch(const Batch&) = delete;

  Call& Add(std::shared_ptr<const Plan> plan, Stage stage) { return calls_.emplace_back(std::move(plan), stage); }

  // Leaves the batch empty, and returns the last call's count.
  OperationCount Run() {
    auto calls = std::exchange(calls_, {});
    {
      py::gil_scoped_release release;
      for (Call& call : calls) call.Run();
    }
    for (const Call& call : calls) call.ReportFaults();
    return calls.empty() ? OperationCount() : calls.back().job.count;
  }

  // Joins `later`, or runs now if that is null.
  void Finish(Batch* later) { later ? later->calls_.splice(later->calls_.end(), calls_) : void(Run()); }

 private:
  std::list<Call> calls_;
};

using Any = py::handle;
using Kernel = std::shared_ptr<Plan>;

void Ingest(Kernel plan, Any y, Any h, Any noise_var, Any ce_var, Any model, Any covariance, Batch* later) {
  Batch own;
  Call& call = own.Add(plan, Stage::kIngest);
  call.Observe(y, h, noise_var, ce_var, covariance);
  call.job.model_out = call.Out<float>("model", model, kModelWidth);
  own.Finish(later);
}

void Spic(Kernel plan, Any model, Any llr, Any candidates, Any symbols, Batch* later) {
  Batch own;
  Call& call = own.Add(plan, Stage::kSpic);
  call.NeedCandidateRows();
  call.job.model_in = call.In<float>("model", model, kModelWidth);
  call.job.llr = call.LlrOut(llr);
  call.job.candidates_out = call.Out<uint8_t>("candidates", candidates, kCandidateWidth);
  if (!symbols.is_none()) call.job.symbols = call.Out<float>("symbols", symbols, kSymbolsWidth);
  own.Finish(later);
}

void Metric(Kernel plan, Any model, Any candidates, Any llr, Batch* later) {
  Batch own;
  Call& call = own.Add(plan, Stage::kMetric);
  call.NeedCandidateRows();
  call.job.model_in = call.In<float>("model", model, kModelWidth);
  call.job.candidates_in = call.In<uint8_t>("candidates", candidates, kCandidateWidth);
  call.job.llr = call.LlrOut(llr);
  own.Finish(later);
}

void Combine(Kernel plan, Any spic_llr, Any metric_llr, Any llr, Batch* later) {
  Batch own;
  Call& call = own.Add(plan, Stage::kCombine);
  call.job.spic_llr = call.In<float>("spic_llr", spic_llr, plan->bits, true);
  call.job.metric_llr = call.In<float>("metric_llr", metric_llr, plan->bits, true);
  call.job.llr = call.LlrOut(llr);
  own.Finish(later);
}

void Detect(Kernel plan, Any y, Any h, Any noise_var, Any ce_var, Any llr, Any prior, Any covariance, Batch* later) {
  Batch own;
  Call& call = own.Add(plan, Stage::kDetect);
  call.Observe(y, h, noise_var, ce_var, covariance);
  if (!prior.is_none()) call.job.prior = call.In<float>("prior", prior, plan->bits, true);
  call.job.llr = call.LlrOut(llr);
  own.Finish(later);
}

void DetectModel(Kernel plan, Any model, Any llr, Any prior) {
  Batch own;
  Call& call = own.Add(plan, Stage::kDetect);
  call.job.model_in = call.In<float>("model", model, kModelWidth);
  if (!prior.is_none()) call.job.prior = call.In<float>("prior", prior, plan->bits, true);
  call.job.llr = call.LlrOut(llr);
  own.Run();
}

std::pair<double, double> Count(Kernel plan, Any model) {
  if (plan->search != Search::kProduct) Refuse("operations are counted for the paper's search only: give candidates");
  Batch own;
  Call& call = own.Add(plan, Stage::kCount);
  call.job.model_in = call.In<float>("model", model, kModelWidth);
  const OperationCount count = own.Run();
  return {count.multiplications, count.additions};
}

}  // namespace

PYBIND11_MODULE(_detection, module) {
  py::class_<Batch>(module, "Batch").def(py::init()).def("run", [](Batch& batch) { batch.Run(); });
  py::class_<Plan, Kernel>(module, "Kernel")
      .def(py::init(&ReadPlan))
      .def("ingest", Ingest)
      .def("spic", Spic)
      .def("metric", Metric)
      .def("combine", Combine)
      .def("detect", Detect)
      .def("detect_model", DetectModel)
      .def("count", Count);
}
