// rcsmld._coding: the turbo and Viterbi kernels, behind the functions of rcsmld.lte.coding.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <stdexcept>

#include "coding/soft_bits.h"
#include "coding/transport.h"
#include "coding/turbo_decoder.h"
#include "coding/viterbi.h"

namespace py = pybind11;
using namespace rcsmld::coding;

namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

void Require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

size_t Extent(const py::array& array, py::ssize_t axis) { return static_cast<size_t>(array.shape(axis)); }

std::vector<uint16_t> ToVector(const Array<uint16_t>& array) { return {array.data(), array.data() + array.size()}; }

Array<float> RecoverRepeats(const Array<float>& llr, const Array<uint16_t>& order) {
  const std::vector<uint16_t> places = ToVector(order);
  const size_t size = places.size();
  Require(llr.ndim() == 2 && size > 0 && *std::max_element(places.begin(), places.end()) < size, "bad llr or order");
  const size_t count = Extent(llr, 0), e = Extent(llr, 1);
  Array<float> result({count, size});
  const float* in = llr.data();
  float* out = result.mutable_data();
  std::fill_n(out, count * size, 0.0f);
  std::vector<float> row(e);
  for (size_t block = 0; block < count; ++block, in += e, out += size) {
    std::copy_n(in, e, row.data());
    Descramble(row.data(), nullptr, e);
    for (size_t lap = 0; lap < e; lap += size) {
      for (size_t i = 0; i < std::min(size, e - lap); ++i) out[places[i]] += row[lap + i];
    }
  }
  return result;
}

Array<uint8_t> DecodeTailBiting(const Array<float>& soft, size_t wrap) {
  Require(soft.ndim() == 3 && soft.shape(1) == 3 && soft.shape(2) > 0, "soft must be [blocks, 3, n]");
  const size_t count = Extent(soft, 0), n = Extent(soft, 2);
  Array<uint8_t> bits({count, n});
  uint8_t* out = bits.mutable_data();
  {
    py::gil_scoped_release unlocked;
    Viterbi(soft.data(), count, n, wrap, out);
  }
  return bits;
}

// Blocks of one size, each [3, k + 4], that follow each other in memory.
class EqualBlocks final : public TurboQueue {
 public:
  EqualBlocks(const TurboTask& first, size_t count, bool* passed) : first_(first), count_(count), passed_(passed) {}

  std::optional<TurboTask> Take(size_t seat) override {
    if (next_ == count_) return std::nullopt;
    return Task(seated_[seat] = next_++);
  }

  void Finish(size_t seat, bool passed) override {
    const TurboTask task = Task(seated_[seat]);
    passed_[seated_[seat]] = passed;
    if (task.extrinsic && passed) std::fill_n(task.extrinsic, task.received.count, 0.0f);
  }

 private:
  TurboTask Task(size_t block) const {
    TurboTask task = first_;
    task.received.llr += block * task.received.count;
    task.bytes += block * task.code->k / 8;
    if (task.extrinsic) task.extrinsic += block * task.received.count;
    return task;
  }

  const TurboTask first_;
  const size_t count_;
  bool* const passed_;
  size_t next_ = 0, seated_[kSeats];
};

py::tuple DecodeCodeBlocks(const TurboCode& code, const Array<float>& llr, int iterations, int crc, size_t warm_up,
                           bool wants_extrinsic) {
  const size_t length = code.k + kTailBits;
  Require(llr.ndim() == 3 && llr.shape(1) == 3 && Extent(llr, 2) == length, "llr must be [blocks, 3, k + 4]");
  Require(iterations > 0 && crc >= kCrc24A && crc <= kNoCrc, "bad iterations or crc");
  const size_t count = Extent(llr, 0);
  Array<uint8_t> bytes({count, code.k / 8});
  Array<bool> passed(static_cast<py::ssize_t>(count));
  Array<float> extrinsic({wants_extrinsic ? count : 0, size_t{3}, length});
  const TurboTask first{&code,
                        {llr.data(), code.slot_of.data(), 3 * length},
                        {iterations, static_cast<CrcKind>(crc), warm_up},
                        bytes.mutable_data(),
                        wants_extrinsic ? extrinsic.mutable_data() : nullptr};
  EqualBlocks blocks(first, count, passed.mutable_data());
  {
    py::gil_scoped_release unlocked;
    TurboDecode(blocks);
  }
  return py::make_tuple(bytes, passed, extrinsic);
}

TransportCode MakeTransportCode(
    const std::vector<std::tuple<std::shared_ptr<CircularBuffer>, size_t, size_t>>& stretches) {
  std::vector<CodeBlock> blocks;
  for (const auto& [buffer, start, length] : stretches) {
    Require(buffer != nullptr, "a code block needs a circular buffer");
    blocks.push_back({buffer, start, length});
  }
  return TransportCode(std::move(blocks));
}

// [blocks, g]
Array<uint8_t> EncodeTransportBlocks(const std::vector<std::pair<const TransportCode*, std::string>>& blocks) {
  Require(!blocks.empty() && blocks[0].first, "there must be a block");
  const size_t g = blocks[0].first->coded_bits();
  for (const auto& [code, payload] : blocks) {
    Require(code && code->coded_bits() == g, "the codewords must be of one length");
    Require(payload.size() == code->payload_bytes(), "the payload is of another size");
  }
  Array<uint8_t> coded({blocks.size(), g});
  uint8_t* out = coded.mutable_data();
  {
    py::gil_scoped_release unlocked;
    for (const auto& [code, payload] : blocks) {
      code->Encode(reinterpret_cast<const uint8_t*>(payload.data()), out);
      out += g;
    }
  }
  return coded;
}

// As dlsch.Request.
using Request = std::tuple<const TransportCode*, Array<float>, size_t, size_t, std::optional<Array<uint8_t>>,
                           const SoftBuffer*, const SoftBuffer*, bool>;

py::list DecodeTransportBlocks(const std::vector<Request>& requests, int iterations, size_t threads) {
  Require(iterations > 0, "iterations must be positive");
  std::vector<Attempt> attempts;
  std::vector<std::optional<Array<float>>> extrinsics;
  for (const auto& [code, llr, column, width, scrambling, earlier, last_try, wants_extrinsic] : requests) {
    Require(code != nullptr, "a request needs a code");
    const size_t g = code->coded_bits();
    Require(llr.ndim() == 2 && width > 0 && width <= Extent(llr, 1) && column <= Extent(llr, 1) - width &&
                Extent(llr, 0) * width >= g,
            "llr does not hold the codeword");
    Require(!scrambling || static_cast<size_t>(scrambling->size()) >= g, "the scrambling sequence is too short");
    auto& extrinsic = extrinsics.emplace_back();
    if (wants_extrinsic) extrinsic.emplace(static_cast<py::ssize_t>(g));
    const CodewordLlrs llrs{llr.data() + column, width, Extent(llr, 1), scrambling ? scrambling->data() : nullptr};
    attempts.push_back({code, llrs, earlier, last_try, extrinsic ? extrinsic->mutable_data() : nullptr});
  }
  {
    py::gil_scoped_release unlocked;
    DecodeAll(attempts, iterations, threads);
  }
  py::list outcomes;
  for (size_t i = 0; i < attempts.size(); ++i) {
    if (const auto& payload = attempts[i].payload) {
      outcomes.append(py::make_tuple(py::bytes(*payload), py::none(), py::none()));
    } else {
      outcomes.append(py::make_tuple(py::none(), std::move(attempts[i].combined), extrinsics[i]));
    }
  }
  return outcomes;
}

}  // namespace

PYBIND11_MODULE(_coding, module) {
  module.def("recover_repeats", RecoverRepeats);
  module.def("viterbi", DecodeTailBiting);
  py::class_<TurboCode, std::shared_ptr<TurboCode>>(module, "TurboCode")
      .def(py::init(
          [](const Array<uint16_t>& interleaver) { return std::make_shared<TurboCode>(ToVector(interleaver)); }))
      .def("decode", DecodeCodeBlocks, py::arg("llr"), py::arg("iterations"), py::arg("crc"), py::arg("warm_up") = 0,
           py::arg("extrinsic") = false);
  py::class_<CircularBuffer, std::shared_ptr<CircularBuffer>>(module, "CircularBuffer")
      .def(py::init([](std::shared_ptr<TurboCode> code, size_t filler_bits, const Array<uint16_t>& order) {
        Require(code != nullptr, "a circular buffer needs a code");
        return std::make_shared<CircularBuffer>(std::move(code), filler_bits, ToVector(order));
      }));
  py::class_<SoftBuffer>(module, "SoftBuffer");
  py::class_<TransportCode>(module, "TransportCode").def(py::init(&MakeTransportCode));
  module.def("encode_transport_blocks", EncodeTransportBlocks);
  module.def("decode_transport_blocks", DecodeTransportBlocks);
}
