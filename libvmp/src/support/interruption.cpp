#include "vmp/plugin/interruption.hpp"

#include <utility>

namespace vmp::plugin {
namespace {

thread_local InterruptionCheck* innermost_check = nullptr;

}  // namespace

InterruptionCheck::InterruptionCheck(std::function<void()> check)
    : check_(std::move(check)), outer_(std::exchange(innermost_check, this)) {}

InterruptionCheck::~InterruptionCheck() { innermost_check = outer_; }

void allow_interruption() {
  constexpr std::chrono::milliseconds interval(100);
  InterruptionCheck* const active = innermost_check;
  if (!active) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - active->last_ < interval) return;
  active->last_ = now;
  active->check_();
}

}  // namespace vmp::plugin
