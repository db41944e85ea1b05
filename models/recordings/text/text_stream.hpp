#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "recordings/messages.hpp"
#include "recordings/text/byte_stream.hpp"

namespace vmp::neurons_eye::detail {

/// A text file or pipe, gzipped or not and in any encoding, as UTF-8 lines that each end in "\n".
class TextStream {
 public:
  /// A byte-order mark overrides `encoding`.
  TextStream(const std::filesystem::path& path, const std::string& encoding, Note note);

  /// Appends some whole lines to `text`, or returns false at the end of the file.
  bool append_lines(std::string& text);

  const std::string& name() const { return name_; }

 private:
  void read_bytes();
  void start_converting(const std::string& encoding);
  void decode_bytes();
  std::size_t whole_lines_size() const;
  void clean(std::string& lines);
  /// The place of what follows `ahead`, a text that has not been handed out yet.
  std::string place_after(std::string_view ahead) const;

  std::string name_;
  Note note_;
  ByteStream file_;
  std::unique_ptr<void, void (*)(void*)> converter_;  ///< Null for UTF-8.
  std::string encoding_;
  std::string bytes_;    ///< Read but not yet decoded.
  std::string decoded_;  ///< Decoded but not yet handed out.
  unsigned read_size_ = 1 << 10;
  Index lines_ = 0;
  bool at_end_ = false;
  bool noted_code_page_ = false;
};

}  // namespace vmp::neurons_eye::detail
