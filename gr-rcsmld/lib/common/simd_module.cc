// rcsmld._simd: lists and selects the SIMD target. Highway keeps that choice in its shared library, so it holds for
// every kernel module.
#include <hwy/highway.h>
#include <hwy/targets.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>
#include <vector>

namespace py = pybind11;

PYBIND11_MODULE(_simd, module) {
  const std::vector<int64_t> usable = hwy::SupportedAndGeneratedTargets();

  module.def("targets", [usable] {
    std::vector<std::string> names;
    for (const int64_t target : usable) names.emplace_back(hwy::TargetName(target));
    return names;
  });
  module.def("select", [usable](size_t index) { hwy::SetSupportedTargetsForTest(usable.at(index)); });
}
