// Stopping long work between two reports of progress.
#pragma once

#include <chrono>
#include <functional>

namespace vmp::plugin {

/// While it lives, the work that this thread starts calls `check` about ten times a second, on this thread.
/// `check` ends the work by throwing, and there is then no result.
class InterruptionCheck {
 public:
  explicit InterruptionCheck(std::function<void()> check);
  InterruptionCheck(const InterruptionCheck&) = delete;
  InterruptionCheck& operator=(const InterruptionCheck&) = delete;
  ~InterruptionCheck();

 private:
  friend void allow_interruption();

  std::function<void()> check_;
  InterruptionCheck* outer_;
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

/// Makes the check if one is due. The runtime's loops call this. So should any other that may take a second.
void allow_interruption();

}  // namespace vmp::plugin
