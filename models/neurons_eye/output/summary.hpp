#pragma once

#include <string>

#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

struct Seconds {
  double read;
  double fit;
  double write;
  double checks = 0;
  double calibration = 0;
};

/// The text of summary.json.
std::string summary_json(const Result& result, const Labels* labels, const Seconds& seconds);

}  // namespace vmp::neurons_eye::detail
