// rcsmld._receiver. Each function is documented by its NumPy twin, which kernels.h names.
#include <pybind11/stl.h>

#include <optional>
#include <tuple>

#include "receiver/estimation_bindings.h"

namespace rcsmld::receiver {
namespace {

template <typename T>
using Optional = std::optional<Array<T>>;

// The tuples of these names in estimation/channel.py and extraction.py.
using Channel = std::tuple<Array<Complex>, Optional<Complex>, Optional<int32_t>>;
using Mapping = std::tuple<Array<int32_t>, Array<int32_t>, Array<float>, Optional<Complex>>;
using Rows = std::tuple<py::array, py::array, py::array, std::optional<py::array>>;

// Subframe `index`, of which the first `least_symbols` symbols must be there.
Received ReceivedAt(const Array<Complex>& grid, const Channel& channel, size_t index, size_t least_symbols) {
  const auto& [responses, time_shapes, n_shapes] = channel;
  Require(responses.ndim() == 5 && grid.ndim() == 4, "grid must have 4 axes and the channel 5");
  const size_t count = Size(responses, 0), symbols = Size(responses, 1), rx = Size(responses, 2);
  const size_t ports = Size(responses, 3), width = Size(responses, 4), grid_symbols = Size(grid, 1);
  Require(HasShape(grid, {count, grid_symbols, rx, width}), "grid and channel must fit each other");
  Require(rx <= kMaxAntennas && (ports == 1 || ports == 2 || ports == 4), "up to 8 antennas and 1, 2 or 4 ports");
  Require(index < count && least_symbols <= std::min(symbols, grid_symbols), "an RE lies outside the grid");
  Received found{symbols, rx, ports, width, symbols, grid.data() + index * grid_symbols * rx * width,
                 responses.data() + index * symbols * rx * ports * width, nullptr};
  if (time_shapes) {
    Require(n_shapes && HasShape(*n_shapes, {count}) && HasShape(*time_shapes, {count, symbols, symbols}),
            "the time shapes must fit the responses");
    found.shapes = n_shapes->data()[index];
    found.time_shapes = time_shapes->data() + index * symbols * symbols;
    Require(found.shapes >= 1 && found.shapes <= symbols, "the number of time shapes is out of range");
  }
  return found;
}

Gathering PlanGathering(const Array<Complex>& grid, const Channel& channel, const Array<float>& noise_var,
                        const Optional<float>& error_var, size_t index, const Mapping& mapping, const Rows& rows) {
  const auto& [symbols, subcarriers, gains, precoders] = mapping;
  const auto& [y, h, out_noise_var, ce_var] = rows;
  const size_t n_symbols = gains.size(), count = symbols.size();
  const Received from = ReceivedAt(grid, channel, index, n_symbols);
  const size_t period = precoders ? Size(*precoders, 0) : 1, layers = precoders ? Size(*precoders, 2) : 1;
  Require(HasShape(noise_var, {Size(grid, 0)}) &&
              (!error_var || HasShape(*error_var, {Size(grid, 0), n_symbols, from.width})),
          "noise_var and error_var must fit the grid");
  Require(HasShape(subcarriers, {count}) && AllBelow(symbols, n_symbols) && AllBelow(subcarriers, from.width),
          "an RE lies outside the grid");
  Require(!precoders ||
              (precoders->size() && layers <= from.ports && HasShape(*precoders, {period, from.ports, layers})),
          "precoders must be [period, ports, layers]");
  Require(precoders || (from.ports > 1 && count % 2 == 0), "transmit diversity needs pairs of ports and of REs");
  Require(h.ndim() == 3, "h must be [REs, rx, layers]");
  const size_t rx = Size(h, 1), out_layers = Size(h, 2);
  Require((precoders ? rx == from.antennas : rx >= 1) && layers <= out_layers && out_layers <= kMaxLayers,
          "h must have room for the antennas and the layers");
  return {from, count, layers, period, rx, out_layers, noise_var.data()[index],
          error_var ? error_var->data() + index * n_symbols * from.width : nullptr, symbols.data(), subcarriers.data(),
          gains.data(), precoders ? precoders->data() : nullptr, Writable<Complex>(y, {count, rx}),
          Writable<Complex>(h, {count, rx, out_layers}), Writable<float>(out_noise_var, {count}),
          ce_var ? Writable<float>(*ce_var, {count}) : nullptr};
}

void Gather(
    const std::vector<std::tuple<Array<Complex>, Channel, Array<float>, Optional<float>, size_t, Mapping, Rows>>& all) {
  std::vector<Gathering> jobs;
  for (const auto& arguments : all) jobs.push_back(std::apply(PlanGathering, arguments));
  py::gil_scoped_release release;
  for (const Gathering& job : jobs) (job.precoders ? GatherPrecoded : GatherDiversity)(job);
}

SearchPlan MakeSearchPlan(size_t width, const Array<int32_t>& symbols, const Array<int32_t>& subcarriers,
                          const Array<float>& signs, const Array<int32_t>& pcfich_subcarriers,
                          const Array<Complex>& pcfich, const std::vector<std::pair<Array<int32_t>, size_t>>& formats,
                          const std::vector<std::array<uint32_t, 6>>& candidates) {
  constexpr size_t kMostSymbols = 4, kLeastBits = 17, kMostBits = 80;
  const size_t cces = Size(symbols, 1);
  Require(HasShape(symbols, {kCfis, cces, kCceRes}) && HasShape(subcarriers, {kCfis, cces, kCceRes}) &&
              HasShape(signs, {kFrame, cces, 2 * kCceRes}) && HasShape(pcfich_subcarriers, {kPcfichRes}) &&
              HasShape(pcfich, {kFrame, kCfis, kPcfichRes}),
          "the tables of the control region do not fit each other");
  Require(AllBelow(symbols, kMostSymbols) && AllBelow(subcarriers, width) && AllBelow(pcfich_subcarriers, width),
          "an RE lies outside the grid");
  SearchPlan plan{width, cces, {1, 1, 1}, Copied(symbols), Copied(subcarriers), Copied(pcfich_subcarriers),
                  Copied(signs), Copied(pcfich), {}, {}};
  for (size_t i = 0; i < plan.symbols.size(); ++i) {
    size_t& length = plan.region_symbols[i / (cces * kCceRes)];
    length = std::max<size_t>(length, plan.symbols[i] + 1);
  }
  for (const auto& [order, wrap] : formats) {
    const size_t length = order.size();
    Require(length % 3 == 0 && length >= 3 * kLeastBits && length <= 3 * kMostBits && AllBelow(order, length),
            "a format's order must list three streams of 17 to 80 bits");
    plan.formats.push_back({Copied(order), wrap});
  }
  for (const auto& [subframe, cfi, format, rnti, level, first] : candidates) {
    Require(subframe < kFrame && cfi - 1 < kCfis && format < formats.size() && level && size_t{first} + level <= cces,
            "a candidate lies outside the control region");
    plan.candidates[subframe][cfi - 1].push_back({format, rnti, level, first});
  }
  return plan;
}

// Too brief to be worth handing the interpreter to another thread.
auto ScoreAllCfis(const SearchPlan& plan, size_t tti, const Array<Complex>& grid, const Channel& channel) {
  Require(Size(grid, 3) == plan.width, "the grid does not fit the plan");
  std::vector<std::array<float, kCfis>> scores;
  std::vector<Complex> scratch;
  for (size_t row = 0; row < Size(grid, 0); ++row) {
    scores.push_back(ScoreCfis(plan, ReceivedAt(grid, channel, row, 1), (tti + row) % kFrame, scratch));
  }
  return scores;
}

// Each hit as (attempt, RNTI, format, word, level, first CCE, evidence).
auto SearchAll(const SearchPlan& plan, size_t tti, const Array<Complex>& grid, const Channel& channel,
               const std::vector<size_t>& rows, const std::vector<size_t>& cfis, double enough) {
  Require(Size(grid, 3) == plan.width && rows.size() == cfis.size(), "the grid or the CFIs do not fit");
  std::vector<Attempt> attempts;
  for (size_t i = 0; i < rows.size(); ++i) {
    Require(cfis[i] - 1 < kCfis, "a CFI must be 1 to 3");
    const Received received = ReceivedAt(grid, channel, rows[i], plan.region_symbols[cfis[i] - 1]);
    attempts.push_back({received, (tti + rows[i]) % kFrame, cfis[i]});
  }
  py::gil_scoped_release release;
  std::vector<std::tuple<size_t, uint32_t, uint32_t, uint64_t, uint32_t, uint32_t, double>> hits;
  for (const auto& [attempt, place, word, evidence] : Search(plan, attempts, enough)) {
    hits.emplace_back(attempt, place.rnti, place.format, word, place.level, place.first, evidence);
  }
  return hits;
}

double WeighEvidence(const Array<float>& soft, const Array<float>& gain, const Array<uint8_t>& bits, size_t dci_bits) {
  Require(soft.size() == bits.size() && soft.size() == 2 * gain.size(), "soft and bits must be twice as long as gain");
  return Evidence(soft.data(), gain.data(), bits.data(), soft.size(), dci_bits);
}

}  // namespace
}  // namespace rcsmld::receiver

PYBIND11_MODULE(_receiver, module) {
  namespace py = pybind11;
  using namespace rcsmld::receiver;
  py::class_<Filter>(module, "Filter").def(py::init(&MakeFilter)).def("smooth", &SmoothInto);
  py::class_<SearchPlan>(module, "SearchPlan")
      .def(py::init(&MakeSearchPlan))
      .def("cfi_scores", &ScoreAllCfis)
      .def("search", &SearchAll);
  module.def("observe", &ObserveInto);
  module.def("coherence", &CoherenceOf);
  module.def("gather", &Gather);
  module.def("evidence", &WeighEvidence);
}
