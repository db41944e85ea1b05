// How arrays and callbacks cross between C++ and Python.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <chrono>

#include "vmp/array.hpp"
#include "vmp/infer.hpp"
#include "vmp/plugin/interruption.hpp"

namespace nb = nanobind;

template <class Number>
using Numbers = nb::ndarray<const Number, nb::c_contig, nb::device::cpu>;

template <class Number>
std::vector<Number> to_vector(const Numbers<Number>& numbers) {
  return {numbers.data(), numbers.data() + numbers.size()};
}

/// A NumPy array that owns `values`.
template <class Values>
auto to_numpy(Values values, const std::vector<std::size_t>& shape) {
  auto* owned = new Values(std::move(values));
  const nb::capsule owner(owned, [](void* pointer) noexcept { delete static_cast<Values*>(pointer); });
  return nb::ndarray<nb::numpy, std::remove_pointer_t<decltype(owned->data())>>(owned->data(), shape.size(),
                                                                                shape.data(), owner);
}

template <>
struct nanobind::detail::type_caster<vmp::Array> {
  NB_TYPE_CASTER(vmp::Array, const_name("numpy.typing.NDArray[numpy.float64]"))

  bool from_python(handle source, std::uint8_t flags, cleanup_list* cleanup) noexcept {
    make_caster<Numbers<double>> numbers;
    if (!numbers.from_python(source, flags, cleanup)) return false;
    const auto* shape = numbers.value.shape_ptr();
    try {
      value = vmp::Array(to_vector(numbers.value)).reshaped(vmp::Shape(shape, shape + numbers.value.ndim()));
    } catch (const std::bad_alloc&) {
      return false;
    }
    return true;
  }

  static handle from_cpp(vmp::Array array, rv_policy, cleanup_list* cleanup) {
    const std::vector<std::size_t> shape(array.shape().begin(), array.shape().end());
    auto numbers = to_numpy(std::move(array), shape);
    return make_caster<decltype(numbers)>::from_cpp(numbers, rv_policy::reference, cleanup);
  }
};

/// A Python object that the engine can copy and release without the GIL.
inline std::shared_ptr<nb::object> shared(const nb::object& object) {
  return {new nb::object(object), [](nb::object* held) {
            const nb::gil_scoped_acquire gil;
            delete held;
          }};
}

/// Lets Ctrl-C through to work that has released the GIL, also in the middle of a sweep.
struct HeedingSignals : vmp::plugin::InterruptionCheck {
  HeedingSignals()
      : InterruptionCheck([] {
          const nb::gil_scoped_acquire gil;
          if (PyErr_CheckSignals() != 0) throw nb::python_error();
        }) {}
};

/// Calls back into Python from a fit that has released the GIL.
class Reporter {
 public:
  /// `callback` must outlive this. It is called at most once in `interval` seconds.
  Reporter(nb::handle callback, double interval) : callback_(callback), interval_(interval) {}

  /// False if the callback returned False.
  template <class... Arguments>
  bool operator()(const Arguments&... arguments) {
    const auto now = std::chrono::steady_clock::now();
    if (std::chrono::duration<double>(now - last_).count() < interval_) return true;
    last_ = now;
    const nb::gil_scoped_acquire gil;
    return !callback_(arguments...).is(nb::bool_(false));
  }

 private:
  nb::handle callback_;
  double interval_;
  std::chrono::steady_clock::time_point last_{};
  HeedingSignals signals_;
};

using WithoutGil = nb::call_guard<HeedingSignals, nb::gil_scoped_release>;

/// From the dictionary that libvmp.infer makes. They tell `report` of each sweep.
vmp::Options inference_options(const vmp::Graph& graph, const nb::dict& given, Reporter& report);

void bind_graph(nb::module_& module);
void bind_summaries(nb::module_& module);
void bind_readers(nb::module_& module);
void bind_neurons_eye(nb::module_& module);
void bind_fitting(nb::module_& module);
void bind_analysis(nb::module_& module);
