// This is loaded as bcryptprimitives.dll, which every Go program needs and wine 8 lacks.
// It also comes between the program and the few calls in which wine 8 is not Windows,
// so that the commands are tested just as they are built for Windows.

#define _WIN32_WINNT 0x0A00
#include <winsock2.h>
#include <windows.h>
#include <winioctl.h>
#include <winternl.h>
#include <mswsock.h>
#include <ws2tcpip.h>
#include <ntsecapi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *data, SIZE_T size) { return RtlGenRandom(data, size); }

static BOOL replacesReadOnly(FILE_RENAME_INFORMATION *rename) {
	UNICODE_STRING name = {rename->FileNameLength, rename->FileNameLength, rename->FileName};
	OBJECT_ATTRIBUTES where = {.Length = sizeof where, .RootDirectory = rename->RootDirectory, .ObjectName = &name};
	IO_STATUS_BLOCK io;
	HANDLE old;
	if (NtOpenFile(&old, FILE_READ_ATTRIBUTES, &where, &io, FILE_SHARE_VALID_FLAGS, 0) != 0) return FALSE;
	BY_HANDLE_FILE_INFORMATION info;
	BOOL readOnly = GetFileInformationByHandle(old, &info) && (info.dwFileAttributes & FILE_ATTRIBUTE_READONLY);
	CloseHandle(old);
	return readOnly;
}

// Go has a second way to delete and to rename, but takes it only at the error of an older Windows.
// Wine also lets a rename replace a read-only file, which Windows refuses.
static NTSTATUS NTAPI bridgeNtSetInformationFile(HANDLE file, IO_STATUS_BLOCK *io, void *info, ULONG size, FILE_INFORMATION_CLASS class) {
	const NTSTATUS notImplemented = 0xC0000002, invalidInfoClass = 0xC0000003, accessDenied = 0xC0000022;
	if (class == FileRenameInformation && replacesReadOnly(info)) return accessDenied;
	NTSTATUS status = NtSetInformationFile(file, io, info, size, class);
	return status == notImplemented ? invalidInfoClass : status;
}

// Wine has no symlinks. Go makes one from an empty file or folder, which here stays as it
// is, and the target is noted in the file that UDM_TEST_SYMLINKS names.
static BOOL WINAPI bridgeDeviceIoControl(HANDLE file, DWORD code, void *in, DWORD inSize, void *out, DWORD outSize, DWORD *size, OVERLAPPED *overlapped) {
	if (code != FSCTL_SET_REPARSE_POINT) return DeviceIoControl(file, code, in, inSize, out, outSize, size, overlapped);
	struct { ULONG tag; USHORT size, reserved, targetAt, targetSize, shownAt, shownSize; ULONG flags; BYTE text[]; } *link = in;
	const char *path = getenv("UDM_TEST_SYMLINKS");
	FILE *notes = path ? fopen(path, "ab") : NULL;
	if (!notes) return FALSE;
	fprintf(notes, "%.*ls\n", link->targetSize / 2, (WCHAR *)(link->text + link->targetAt));
	return fclose(notes) == 0;
}

static INT64 callLinux(INT64 number, INT64 first, void *second) {
	__asm__ volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(0) : "rcx", "r11", "memory");
	return number;
}

// sendFrom hands a packet to Linux directly, in Linux's structures.
static void sendFrom(IN_PKTINFO *source, SOCKET s, WSAMSG *message) {
	enum { linuxSendmsg = 46, linuxClose = 3, linuxInet6 = 10, linuxPacketInfo = 8 };
	SOCKADDR_STORAGE to;
	memcpy(&to, message->name, message->namelen);
	if (to.ss_family == AF_INET6) to.ss_family = linuxInet6;
	struct { size_t size; int level, type, interfaceIndex; IN_ADDR source, unused; } info =
		{28, IPPROTO_IP, linuxPacketInfo, source->ipi_ifindex, source->ipi_addr};
	struct { void *bytes; size_t size; } content = {message->lpBuffers->buf, message->lpBuffers->len};
	struct { void *to; size_t toSize; void *contents; size_t count; void *control; size_t controlSize; int flags; } packet =
		{&to, message->namelen, &content, 1, &info, sizeof info};

	NTSTATUS (*descriptorOf)(SOCKET, unsigned, int *, unsigned *) = (void *)GetProcAddress(GetModuleHandleA("ntdll"), "wine_server_handle_to_fd");
	int descriptor;
	if (descriptorOf(s, 0, &descriptor, NULL) == 0) {
		callLinux(linuxSendmsg, descriptor, &packet);
		callLinux(linuxClose, descriptor, NULL);
	}
}

// Wine ignores the control message that names a packet's source. For IPv4, a copy leaves from
// there. Wine's own packet leaves too, because only wine can tell Go that the call is complete.
static int WINAPI bridgeWSASendMsg(SOCKET s, WSAMSG *message, DWORD flags, DWORD *sent, WSAOVERLAPPED *overlapped, LPWSAOVERLAPPED_COMPLETION_ROUTINE done) {
	WSACMSGHDR *control = WSA_CMSG_FIRSTHDR(message);
	if (control && control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO && control->cmsg_len == WSA_CMSG_LEN(sizeof(IN_PKTINFO))) {
		sendFrom((IN_PKTINFO *)WSA_CMSG_DATA(control), s, message);
	}
	return WSASendMsg(s, message, flags, sent, overlapped, done);
}

// Go gives up a UDP socket on which it cannot turn off reports that wine never makes.
// It also asks here for WSASendMsg.
static int WINAPI bridgeWSAIoctl(SOCKET s, DWORD code, void *in, DWORD inSize, void *out, DWORD outSize,
	DWORD *size, WSAOVERLAPPED *overlapped, LPWSAOVERLAPPED_COMPLETION_ROUTINE done) {
	const DWORD udpNetReset = _WSAIOW(IOC_VENDOR, 15);
	const GUID sendMsg = WSAID_WSASENDMSG;
	if (code == udpNetReset) return 0;
	int result = WSAIoctl(s, code, in, inSize, out, outSize, size, overlapped, done);
	if (code == SIO_GET_EXTENSION_FUNCTION_POINTER && IsEqualGUID(in, &sendMsg)) *(LPFN_WSASENDMSG *)out = bridgeWSASendMsg;
	return result;
}

static FARPROC WINAPI bridgeGetProcAddress(HMODULE module, const char *name) {
	if (!IS_INTRESOURCE(name)) {
		if (!strcmp(name, "WSAIoctl")) return (FARPROC)bridgeWSAIoctl;
		if (!strcmp(name, "NtSetInformationFile")) return (FARPROC)bridgeNtSetInformationFile;
		if (!strcmp(name, "DeviceIoControl")) return (FARPROC)bridgeDeviceIoControl;
	}
	return GetProcAddress(module, name);
}

// Go finds all those calls through GetProcAddress, so that is the one import to replace.
BOOL WINAPI DllMain(HINSTANCE self, DWORD reason, void *reserved) {
	if (reason != DLL_PROCESS_ATTACH) return TRUE;
	BYTE *program = (BYTE *)GetModuleHandleW(NULL);
	IMAGE_NT_HEADERS *headers = (void *)(program + ((IMAGE_DOS_HEADER *)program)->e_lfanew);
	DWORD imports = headers->OptionalHeader.DataDirectory[IMAGE_DIRECTORY_ENTRY_IMPORT].VirtualAddress;
	for (IMAGE_IMPORT_DESCRIPTOR *library = (void *)(program + imports); library->Name; library++) {
		for (void **slot = (void *)(program + library->FirstThunk); *slot; slot++) {
			DWORD protection;
			if (*slot == (void *)GetProcAddress && VirtualProtect(slot, sizeof *slot, PAGE_READWRITE, &protection)) {
				*slot = bridgeGetProcAddress;
			}
		}
	}
	return TRUE;
}
