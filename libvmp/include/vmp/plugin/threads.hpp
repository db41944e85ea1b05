#pragma once

#include <functional>

namespace vmp::plugin {

/// Runs `work` with at most `threads` threads for the loops inside it; 0 means every core.
void with_threads(int threads, const std::function<void()>& work);

}  // namespace vmp::plugin
