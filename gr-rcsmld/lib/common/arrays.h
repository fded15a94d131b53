// Checks of the NumPy arrays that the bindings are given.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <type_traits>
#include <vector>

namespace rcsmld {
namespace py = pybind11;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void Require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

inline size_t Size(const py::array& array, int axis) { return static_cast<size_t>(array.shape(axis)); }

inline bool HasShape(const py::array& array, std::initializer_list<size_t> shape) {
  return std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim(),
                    [](size_t wanted, py::ssize_t actual) { return wanted == static_cast<size_t>(actual); });
}

template <typename T>
std::vector<T> Copied(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <typename T>
bool AllBelow(const Array<T>& indices, size_t limit) {
  std::make_unsigned_t<T> highest = 0;
  std::for_each_n(indices.data(), indices.size(), [&](decltype(highest) index) { highest = std::max(highest, index); });
  return !indices.size() || highest < limit;
}

// The memory of an array that is to be written, and that must therefore not be converted.
template <typename T>
T* Writable(py::array array, std::initializer_list<size_t> shape) {
  Require(py::array_t<T, py::array::c_style>::check_(array), "an output has the wrong type or is not contiguous");
  Require(HasShape(array, shape), "an output has the wrong shape");
  return static_cast<T*>(array.mutable_data());
}

}  // namespace rcsmld
