#pragma once

#include <stdexcept>

namespace vmp {

/// The base of everything this library throws.
struct Error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Data, a file or an option is wrong.
struct InputError : Error {
  using Error::Error;
};

/// The declared model cannot be run.
struct ModelError : Error {
  using Error::Error;
};

/// An update lowered the ELBO or produced a NaN, which points to a fault in a node.
struct InferenceError : Error {
  using Error::Error;
};

}  // namespace vmp
