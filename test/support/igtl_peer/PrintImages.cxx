// Prints what ReceiveClient leaves out: each image's axes, centre and bytes, a line each.
#include <igtlClientSocket.h>
#include <igtlImageMessage.h>

#include <cstdlib>
#include <iostream>

int main(int, char** arguments) {
  auto link = igtl::ClientSocket::New();
  if (link->ConnectToServer(arguments[1], std::atoi(arguments[2]))) return 1;
  for (;;) {
    auto header = igtl::MessageHeader::New();
    header->InitPack();
    if (link->Receive(header->GetPackPointer(), header->GetPackSize()) <= 0) return 0;
    header->Unpack();
    if (std::string(header->GetDeviceType()) != "IMAGE") {
      link->Skip(header->GetBodySizeToRead());
      continue;
    }
    auto image = igtl::ImageMessage::New();
    image->SetMessageHeader(header);
    image->AllocatePack();
    link->Receive(image->GetPackBodyPointer(), image->GetPackBodySize());
    if (!(image->Unpack(1) & igtl::MessageHeader::UNPACK_BODY)) return 1;
    int size[3];
    float spacing[3];
    igtl::Matrix4x4 matrix;
    image->GetDimensions(size);
    image->GetSpacing(spacing);
    image->GetMatrix(matrix);
    std::cout << image->GetDeviceName();
    for (int side : size) std::cout << ' ' << side;
    for (int row = 0; row < 3; ++row)
      for (int column = 0; column < 4; ++column)
        std::cout << ' ' << matrix[row][column] * (column < 3 ? spacing[column] : 1);
    auto bytes = static_cast<unsigned char*>(image->GetScalarPointer());
    for (int at = 0; at < image->GetImageSize(); ++at) std::cout << ' ' << int(bytes[at]);
    std::cout << std::endl;
  }
}
