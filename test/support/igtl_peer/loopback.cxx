// Linked into each example, whose library would otherwise listen on every interface.
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

extern "C" int bind(int descriptor, const sockaddr* address, socklen_t) noexcept {
  sockaddr_in local = *reinterpret_cast<const sockaddr_in*>(address);
  local.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return syscall(SYS_bind, descriptor, &local, sizeof local);
}
