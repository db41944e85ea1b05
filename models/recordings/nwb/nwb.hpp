#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// By its contents or its name. Never reads from a pipe.
bool is_nwb(const std::filesystem::path& path);

/// The units of an NWB 2 file, and its trials unless the options name a table of them.
Session read_nwb(const std::filesystem::path& path, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
