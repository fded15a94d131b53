// The Wiener filter at work, band by band. estimation/reference.py is its twin, and explains each step.
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receiver/smoothing.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "receiver/product-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::receiver::HWY_NAMESPACE {

constexpr float kLeastSignal = 1e-4f, kLeastNoiseBesideEvm = 0.05f, kSilence = 1e-28f;
constexpr int kSignalIterations = 2;

// Vectors over the modes, which are padded with zeros to a multiple of this.
using Modes = hn::CappedTag<float, 8>;
constexpr size_t kModePadding = 8;

HWY_INLINE float Total(hn::Vec<Modes> values) { return hn::GetLane(hn::SumOfLanes(Modes(), values)); }

// Holds the scratch space. In `observed_` and the arrays over modes, each antenna's row lists all the ports in turn.
class BandSmoother {
 public:
  explicit BandSmoother(const Smoothing& job)
      : job_(job), filter_(job.filter), rx_(job.antennas), row_pilots_(filter_.width / kPilotSpacing) {
    for (const PortFilter& port : filter_.ports) {
      energy_.insert(energy_.end(), port.energy.begin(), port.energy.end());
      mean_power_.insert(mean_power_.end(), port.mean_power.begin(), port.mean_power.end() - 1);
      left_out_ += port.mean_power.back();
    }
    pilots_ = filter_.subframes * filter_.rows * row_pilots_;
    modes_ = energy_.size();
    padded_ = hwy::RoundUpTo(modes_, kModePadding);
    energy_.resize(padded_);
    mean_power_.resize(padded_);
    for (const float energy : energy_) amplitude_.push_back(std::sqrt(energy));
    observed_.resize(rx_ * pilots_);
    projected_.resize(rx_ * padded_);
    whitened_.resize(rx_ * padded_);
    seen_.resize(padded_);
    uncertainty_.resize(rx_ * padded_);
    shapes_.resize(rx_ * filter_.time_count * filter_.frequency_count);
    whiteners_.resize(filter_.bands.size() * rx_ * rx_);
    error_.resize(filter_.symbols + filter_.width);
  }

  void Run(size_t subframe) {
    for (size_t band = 0; band < filter_.bands.size(); ++band) Estimate(subframe, band);
    WriteTimeShapes();
    WriteGrid();
  }

 private:
  void Estimate(size_t subframe, size_t band) {
    subframe_ = subframe;
    band_ = filter_.bands[band];
    place_ = subframe * filter_.bands.size() + band;
    const float scale = Observe();
    Whiten(scale);
    Weigh();
    WriteChannel();
    WriteError();
    for (size_t entry = 0; entry < rx_ * rx_; ++entry) {
      const Complex weighted = whitener_[entry] * (scale * std::sqrt(gain_[entry / rx_]));
      job_.whitener[place_ * rx_ * rx_ + entry] = whiteners_[band * rx_ * rx_ + entry] = weighted;
    }
  }

  // Copies the window's pilots, scaled so that their squares neither overflow nor vanish. Silence gets a scale of 0.
  float Observe() {
    const size_t row_length = job_.subcarriers / kPilotSpacing;
    const Complex* window = job_.pilots + subframe_ * filter_.rows * rx_ * row_length + band_.window / kPilotSpacing;
    Complex* to = observed_.data();
    for (size_t antenna = 0; antenna < rx_; ++antenna) {
      for (const PortFilter& port : filter_.ports) {
        for (size_t subframe = 0; subframe < filter_.subframes; ++subframe) {
          for (size_t row = port.first_row; row < port.first_row + port.rows; ++row, to += row_pilots_) {
            std::copy_n(window + ((subframe * filter_.rows + row) * rx_ + antenna) * row_length, row_pilots_, to);
          }
        }
      }
    }
    float* parts = reinterpret_cast<float*>(observed_.data());
    const size_t count = 2 * observed_.size();
    int32_t highest = 0;  // magnitudes order as their bits do, and integers let the compiler use vectors
    for (size_t i = 0; i < count; ++i) {
      int32_t bits;
      std::memcpy(&bits, parts + i, sizeof bits);
      highest = std::max(highest, bits & INT32_MAX);
    }
    float peak;
    std::memcpy(&peak, &highest, sizeof peak);
    const float scale = peak > kSilence ? 1 / peak : 0;
    for (size_t i = 0; i < count; ++i) parts[i] *= scale;
    return scale;
  }

  void Whiten(float scale) {
    Matrix total, explained;
    size_t first_mode = 0;
    for (const PortFilter& port : filter_.ports) {
      const size_t per_row = filter_.subframes * row_pilots_, count = port.rows * per_row;
      const Complex* pilots = observed_.data() + port.first_row * per_row;
      Multiply({rx_, count, port.modes, pilots, pilots_, port.analysis.data(), port.modes, &projected_[first_mode],
                padded_});
      AddGram(pilots, rx_, count, pilots_, total);
      first_mode += port.modes;
    }
    AddGram(projected_.data(), rx_, padded_, padded_, explained);
    const Directions found = scale ? FindDirections(total, explained, rx_, pilots_, modes_) : Directions();
    const double to_input = scale ? 1 / (double{scale} * scale) : 0;
    for (size_t i = 0; i < rx_; ++i) {
      job_.power[place_ * rx_ + i] = total[i][i].real() / pilots_ * to_input;
      for (size_t j = 0; j < rx_; ++j) {
        job_.covariance[(place_ * rx_ + i) * rx_ + j] = found.covariance[i][j] * to_input;
        whitener_[i * rx_ + j] = Complex(found.whitener[i][j]);
      }
    }
    Multiply({rx_, rx_, padded_, whitener_, rx_, projected_.data(), padded_, whitened_.data(), padded_});
  }

  // Finds each direction's power, from it the uncertainty left in each mode, and the weights that balance directions.
  void Weigh() {
    const Modes d;
    const auto one = hn::Set(d, 1.0f);
    auto misfit = hn::Zero(d);
    float mean_noise = 0;
    for (size_t i = 0; i < rx_; ++i) {
      const float signal = FindPower(i);
      const auto prior = hn::Set(d, prior_[i]);
      auto error = hn::Zero(d);
      for (size_t m = 0; m < padded_; m += hn::Lanes(d)) {
        const auto energy = hn::LoadU(d, &energy_[m]), uncertainty = hn::Div(prior, hn::MulAdd(prior, energy, one));
        hn::StoreU(uncertainty, d, &uncertainty_[i * padded_ + m]);
        error = hn::MulAdd(uncertainty, hn::LoadU(d, &mean_power_[m]), error);
        misfit = hn::Add(misfit, hn::Div(hn::LoadU(d, &seen_[m]), hn::MulAdd(hn::Set(d, signal), energy, one)));
      }
      const float noise = std::max(1 - job_.tx_evm * job_.tx_evm * signal, kLeastNoiseBesideEvm);
      gain_[i] = 1 / (noise + (Total(error) + prior_[i] * left_out_) / filter_.ports.size());
      mean_noise += gain_[i] * noise / rx_;
    }
    for (size_t i = 0; i < rx_; ++i) gain_[i] /= mean_noise;
    job_.misfit[place_] = Total(misfit) / (rx_ * modes_);
  }

  // Returns the direction's present power, and leaves the likeliest in `prior_`.
  float FindPower(size_t direction) {
    const Modes d;
    const Complex* values = &whitened_[direction * padded_];
    for (size_t m = 0; m < padded_; ++m) seen_[m] = std::norm(values[m]);
    auto seen = hn::Zero(d), energy = hn::Zero(d);
    for (size_t m = 0; m < padded_; m += hn::Lanes(d)) {
      seen = hn::Add(seen, hn::LoadU(d, &seen_[m]));
      energy = hn::Add(energy, hn::LoadU(d, &energy_[m]));
    }
    const float signal = std::max((Total(seen) - modes_) / Total(energy), kLeastSignal);
    float& prior = prior_[direction] = signal;
    for (int iteration = 0; iteration < kSignalIterations; ++iteration) {
      const auto one = hn::Set(d, 1.0f);
      auto found = hn::Zero(d), expected = hn::Zero(d);
      for (size_t m = 0; m < padded_; m += hn::Lanes(d)) {
        energy = hn::LoadU(d, &energy_[m]);
        const auto share = hn::Div(one, hn::MulAdd(hn::Set(d, prior), energy, one));
        found = hn::MulAdd(hn::Mul(energy, share), hn::Mul(hn::LoadU(d, &seen_[m]), share), found);
        expected = hn::MulAdd(energy, share, expected);
      }
      prior = std::max(prior * Total(found) / Total(expected), kLeastSignal);
    }
    return signal;
  }

  void WriteChannel() {
    for (size_t i = 0; i < rx_; ++i) {
      const float weight = std::sqrt(gain_[i]), *uncertainty = &uncertainty_[i * padded_];
      Complex* values = &whitened_[i * padded_];
      for (size_t m = 0; m < padded_; ++m) values[m] *= weight * amplitude_[m] * uncertainty[m];
    }
    const size_t times = filter_.time_count, frequencies = filter_.frequency_count, shapes = times * frequencies;
    const size_t covered = band_.end - band_.first, ports = filter_.ports.size();
    const size_t per_shape = rx_ * ports * job_.subcarriers;
    const Complex* modes = whitened_.data();
    for (size_t number = 0; number < ports; ++number) {
      const PortFilter& port = filter_.ports[number];
      Multiply({rx_, port.modes, shapes, modes, padded_, port.synthesis.data(), shapes, shapes_.data(), shapes});
      for (size_t t = 0; t < times; ++t) {
        Complex* to = job_.responses + (subframe_ * filter_.symbols + t) * per_shape + number * job_.subcarriers;
        Multiply({rx_, frequencies, covered, &shapes_[t * frequencies], shapes,
                  &filter_.frequency_shapes[band_.first - band_.window], filter_.width, to + band_.first,
                  ports * job_.subcarriers});
      }
      modes += port.modes;
    }
  }

  void WriteError() {
    const size_t symbols = filter_.symbols, length = error_.size();
    std::fill(error_.begin(), error_.end(), 0.0f);
    float* HWY_RESTRICT error = error_.data();
    const float* uncertainty = uncertainty_.data();
    for (const PortFilter& port : filter_.ports) {
      for (size_t m = 0; m <= port.modes; ++m) {
        float weight = 0;
        for (size_t i = 0; i < rx_; ++i) {
          weight += gain_[i] * (m < port.modes ? uncertainty[i * padded_ + m] : prior_[i]);
        }
        const float* profile = &port.profile[m * length];
        for (size_t k = 0; k < length; ++k) error[k] += weight * profile[k];
      }
      uncertainty += port.modes;
    }
    float sum = 0;
    for (size_t symbol = 0; symbol < symbols; ++symbol) sum += error[symbol];
    const float* by_subcarrier = error + symbols + band_.first - band_.window;
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
      const float factor = error[symbol] / sum * symbols / (rx_ * filter_.ports.size());
      float* to = job_.error_var + (subframe_ * symbols + symbol) * job_.subcarriers + band_.first;
      for (size_t k = 0; k < band_.end - band_.first; ++k) to[k] = factor * by_subcarrier[k];
    }
  }

  void WriteTimeShapes() {
    const size_t symbols = filter_.symbols, times = filter_.time_count;
    job_.n_shapes[subframe_] = times;
    Complex* to = job_.time_shapes + subframe_ * symbols * symbols;
    for (size_t l = 0; l < symbols; ++l) std::copy_n(&filter_.time_shapes[l * times], times, to + l * symbols);
  }

  // Symbol by symbol rather than band by band, which reads and writes memory in order.
  void WriteGrid() {
    for (size_t symbol = 0; symbol < filter_.symbols; ++symbol) {
      const size_t start = (subframe_ * filter_.symbols + symbol) * rx_ * job_.subcarriers;
      const Complex* whitener = whiteners_.data();
      for (const Band& band : filter_.bands) {
        Multiply({rx_, rx_, band.end - band.first, whitener, rx_, job_.received + start + band.first, job_.subcarriers,
                  job_.grid + start + band.first, job_.subcarriers});
        whitener += rx_ * rx_;
      }
    }
  }

  const Smoothing& job_;
  const Filter& filter_;
  const size_t rx_, row_pilots_;
  size_t pilots_, modes_, padded_;
  float left_out_ = 0;
  std::vector<float> energy_, amplitude_, mean_power_;

  size_t subframe_, place_;
  Band band_;
  std::vector<Complex> observed_, projected_, whitened_, shapes_, whiteners_;
  std::vector<float> seen_, uncertainty_, error_;
  Complex whitener_[kMaxAntennas * kMaxAntennas];
  float prior_[kMaxAntennas], gain_[kMaxAntennas];
};

void SmoothAll(const Smoothing& job) {
  BandSmoother smoother(job);
  for (size_t subframe = 0; subframe < job.count; ++subframe) smoother.Run(subframe);
}

}  // namespace rcsmld::receiver::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::receiver {
HWY_EXPORT(SmoothAll);
void Smooth(const Smoothing& job) { HWY_DYNAMIC_DISPATCH(SmoothAll)(job); }
}  // namespace rcsmld::receiver
#endif
