#include "neurons_eye/cli/terminal.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <atomic>

namespace vmp::neurons_eye::detail {
namespace {

constexpr int bar_width = 20;
constexpr double seconds_per_frame = 0.1;

std::atomic<bool> stop_requested;

}  // namespace

ProgressBar::ProgressBar() : visible_(isatty(STDERR_FILENO) == 1) {}

ProgressBar::~ProgressBar() {
  if (frames_ > 0) std::fputs("\r\033[K", stderr);
}

void ProgressBar::show(int finished, int total, const std::string& text) {
  if (!visible_ || elapsed_.seconds() < drawn_at_ + seconds_per_frame) return;
  drawn_at_ = elapsed_.seconds();
  const int filled = std::min(bar_width * finished / total, bar_width - 1);
  std::string bar = std::string(filled, '#') + std::string(bar_width - filled, '.');
  bar[filled + frames_++ % (bar_width - filled)] = '>';
  std::fputs(fmt::format("\r[{}] {}  {:.0f} s\033[K", bar, text, drawn_at_).c_str(), stderr);
}

void ProgressBar::show(const FitProgress& progress) {
  show(progress.restart, progress.restarts,
       fmt::format("run {}/{}  sweep {}  ELBO {:.1f}", progress.restart + 1, progress.restarts,
                   progress.sweeps, progress.elbo));
}

StopRequest::StopRequest() {
  stop_requested = false;
  struct sigaction action {};
  action.sa_handler = [](int) { stop_requested = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  sigaction(SIGINT, &action, &interrupt_);
  sigaction(SIGTERM, &action, &terminate_);
}

StopRequest::~StopRequest() {
  sigaction(SIGINT, &interrupt_, nullptr);
  sigaction(SIGTERM, &terminate_, nullptr);
}

bool StopRequest::raised() { return stop_requested; }

}  // namespace vmp::neurons_eye::detail
