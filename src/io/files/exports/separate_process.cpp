#include "io/files/exports/separate_process.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstring>

#include "io/files/bytes.hpp"

namespace hbvm::io {
namespace {

// The pipe carries frames. The last one tells how the work ended, since a program that ignores
// SIGCHLD never learns its children's status.
struct Frame {
  enum Kind : size_t { data, refusal, end } kind;
  size_t size;
};
constexpr size_t longest_frame = 1 << 16;

void write_frame(FILE* pipe, Frame::Kind kind, std::string_view bytes) {
  const Frame frame{kind, bytes.size()};
  if (std::fwrite(&frame, sizeof(frame), 1, pipe) != 1 ||
      std::fwrite(bytes.data(), 1, bytes.size(), pipe) != bytes.size()) {
    _exit(1);
  }
}

// It leaves by _exit, so that nothing of the parent's is flushed or closed a second time.
[[noreturn]] void be_the_copy(FunctionRef<void(const Send&)> work, double seconds, int descriptor) {
  FILE* const pipe = fdopen(fcntl(descriptor, F_DUPFD, STDERR_FILENO + 1), "wb");
  if (!pipe) _exit(1);
  const int nowhere = open("/dev/null", O_WRONLY);
  dup2(nowhere, STDOUT_FILENO);
  dup2(nowhere, STDERR_FILENO);
  for (const int fatal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGINT, SIGTERM, SIGPIPE})
    std::signal(fatal, SIG_DFL);
  const rlimit no_core{0, 0}, time{static_cast<rlim_t>(seconds), static_cast<rlim_t>(seconds)};
  setrlimit(RLIMIT_CORE, &no_core);
  setrlimit(RLIMIT_CPU, &time);
  try {
    work([&](std::string_view bytes) {
      for (size_t at = 0; at < bytes.size(); at += longest_frame)
        write_frame(pipe, Frame::data, bytes.substr(at, longest_frame));
    });
    write_frame(pipe, Frame::end, "");
  } catch (const ContentError& error) {
    write_frame(pipe, Frame::refusal, std::string_view(error.what()).substr(0, longest_frame));
  } catch (...) {
    _exit(1);
  }
  std::fflush(pipe);
  _exit(0);
}

// Closes the pipe and waits for the copy, which then has nobody left to write to.
struct Copy {
  pid_t id;
  int pipe;

  ~Copy() {
    close(pipe);
    while (id > 0 && waitpid(id, nullptr, 0) < 0 && errno == EINTR) continue;
  }

  bool read_all(void* into, size_t size) const {
    for (size_t done = 0; done < size;) {
      const ssize_t count = read(pipe, static_cast<char*>(into) + done, size - done);
      if (count == 0 || (count < 0 && errno != EINTR)) return false;
      done += std::max<ssize_t>(count, 0);
    }
    return true;
  }
};

ContentError cannot_start() {
  return ContentError(fmt::format("cannot start a process to read it: {}", std::strerror(errno)));
}

}  // namespace

bool run_in_separate_process(FunctionRef<void(const Send&)> work, double seconds, Spool& received) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) throw cannot_start();
  const Copy copy{fork(), ends[0]};
  if (copy.id == 0) {
    close(ends[0]);
    be_the_copy(work, seconds, ends[1]);
  }
  close(ends[1]);
  if (copy.id < 0) throw cannot_start();

  std::string bytes;
  for (Frame frame{}; copy.read_all(&frame, sizeof(frame)) && frame.size <= longest_frame;) {
    bytes.resize(frame.size);
    if (!copy.read_all(bytes.data(), bytes.size())) break;
    if (frame.kind == Frame::refusal) throw ContentError(bytes);
    if (frame.kind == Frame::end) return true;
    received.append(bytes);
  }
  return false;
}

}  // namespace hbvm::io
