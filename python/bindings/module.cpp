// libvmp._core: the engine, thinly. The names, defaults and docstrings that users see are in python/libvmp.
#include "casters.hpp"
#include "vmp/error.hpp"
#include "vmp/version.hpp"

NB_MODULE(_core, module) {
  nb::set_leak_warnings(false);  // Objects that other modules still hold at exit are not leaks.
  const nb::exception<vmp::Error> error(module, "Error", PyExc_RuntimeError);
  const nb::tuple refusal = nb::make_tuple(error, nb::handle(PyExc_ValueError));
  const nb::exception<vmp::InputError> input(module, "InputError", refusal);
  const nb::exception<vmp::ModelError> model(module, "ModelError", refusal);
  const nb::exception<vmp::InferenceError> inference(module, "InferenceError", error);
  module.def("version", vmp::version);
  bind_graph(module);
  bind_summaries(module);
  bind_neurons_eye(module);
  bind_fitting(module);
  bind_analysis(module);
}
