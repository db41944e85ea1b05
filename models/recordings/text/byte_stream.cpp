#include "recordings/text/byte_stream.hpp"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {

ByteStream::ByteStream(std::string name)
    : name_(std::move(name)),
      file_(nullptr, [](std::FILE* file) { return std::fclose(file); }),
      input_(1 << 15, '\0') {
  file_.reset(std::fopen(name_.c_str(), "rbe"));
  if (!file_) refuse(name_, "cannot open: {}. Check the path.", std::generic_category().message(errno));
  is_gzipped_ = has_input() && input_.starts_with("\x1F\x8B");
  if (is_gzipped_ && inflateInit2(&zip_, 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
}

ByteStream::~ByteStream() {
  if (is_gzipped_) inflateEnd(&zip_);
}

std::size_t ByteStream::read(char* bytes, unsigned size) {
  if (is_gzipped_) return unpack(bytes, size);
  const unsigned waiting = std::min(size, zip_.avail_in);
  std::copy_n(zip_.next_in, waiting, bytes);
  zip_.next_in += waiting;
  zip_.avail_in -= waiting;
  return waiting + read_stored(bytes + waiting, size - waiting);
}

std::size_t ByteStream::read_stored(char* bytes, std::size_t size) {
  const std::size_t got = std::fread(bytes, 1, size, file_.get());
  if (std::ferror(file_.get()))
    refuse(name_, "cannot read: {}. Check the path.", std::generic_category().message(errno));
  return got;
}

bool ByteStream::has_input() {
  if (zip_.avail_in == 0) {
    zip_.next_in = reinterpret_cast<Bytef*>(input_.data());
    zip_.avail_in = read_stored(input_.data(), input_.size());
  }
  return zip_.avail_in > 0;
}

bool ByteStream::start_next_member() {
  // Archives pad with zeros. Anything else must pass inflate's check of a member's header.
  for (; has_input() && *zip_.next_in == 0; --zip_.avail_in) ++zip_.next_in;
  if (!has_input()) return false;
  inflateReset(&zip_);
  in_member_ = past_first_member_ = true;
  return true;
}

std::size_t ByteStream::unpack(char* bytes, unsigned size) {
  zip_.next_out = reinterpret_cast<Bytef*>(bytes);
  zip_.avail_out = size;
  while (zip_.avail_out > 0 && fault_.empty() && (in_member_ || start_next_member())) {
    has_input();
    const int status = inflate(&zip_, Z_NO_FLUSH);
    if (status == Z_MEM_ERROR) throw std::bad_alloc();
    in_member_ = status != Z_STREAM_END;
    if (status == Z_OK || status == Z_STREAM_END) continue;
    const bool between_members = past_first_member_ && zip_.total_out == 0;
    fault_ = between_members         ? "followed here by bytes that are damaged, or not gzipped"
             : status == Z_BUF_ERROR ? "cut off here"
                                     : "damaged";
  }
  return size - zip_.avail_out;
}

}  // namespace vmp::neurons_eye::detail
