// Progress on standard error, and Ctrl-C.
#pragma once

#include <chrono>
#include <csignal>
#include <string>

#include "vmp/neurons_eye/fit.hpp"

namespace vmp::neurons_eye::detail {

class Stopwatch {
 public:
  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// One line that is redrawn, only on a terminal, and erased at the end.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  /// `finished` of `total` parts are done. How long a part takes is not known, so a marker moves through the
  /// rest.
  void show(int finished, int total, const std::string& text);
  void show(const FitProgress& progress);

 private:
  bool visible_;
  int frames_ = 0;
  Stopwatch elapsed_;
  double drawn_at_ = -1;
};

/// While it lives, Ctrl-C and SIGTERM only raise a flag. A second one ends the process as usual.
class StopRequest {
 public:
  StopRequest();
  StopRequest(const StopRequest&) = delete;
  StopRequest& operator=(const StopRequest&) = delete;
  ~StopRequest();

  static bool raised();

 private:
  struct sigaction interrupt_ {};
  struct sigaction terminate_ {};
};

}  // namespace vmp::neurons_eye::detail
