#pragma once

#include <zlib.h>

#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

namespace vmp::neurons_eye::detail {

/// The bytes of a file or pipe, unpacked if it is gzipped. zlib's own `gzread` would end quietly at anything
/// after a gzip member that is not another, and so lose the rest of a damaged file.
class ByteStream {
 public:
  explicit ByteStream(std::string name);
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  ~ByteStream();

  /// Returns fewer than `size` bytes only at the end, or at a fault in the gzip data.
  std::size_t read(char* bytes, unsigned size);

  /// What is wrong with the gzip data, such as "damaged"; empty if nothing is.
  std::string_view fault() const { return fault_; }

 private:
  std::size_t read_stored(char* bytes, std::size_t size);
  /// False at the end of the file.
  bool has_input();
  bool start_next_member();
  std::size_t unpack(char* bytes, unsigned size);

  std::string name_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  std::string input_;  ///< `zip_` points to the part that has not been used.
  z_stream zip_{};
  bool is_gzipped_ = false, in_member_ = true, past_first_member_ = false;
  std::string_view fault_;
};

}  // namespace vmp::neurons_eye::detail
