package osfile

import "golang.org/x/sys/windows"

// DisguisePlaceholders asks Windows to show this process the files of OneDrive and other cloud
// drives as regular ones. Otherwise it may show them as reparse points, which package os calls
// irregular. Symlinks and junctions stay what they are. The setting holds for the whole process,
// so only a command should make this call.
func DisguisePlaceholders() {
	const disguise = 1 // PHCM_DISGUISE_PLACEHOLDER
	// Windows 10 has this call since version 1803.
	if set := windows.NewLazySystemDLL("ntdll.dll").NewProc("RtlSetProcessPlaceholderCompatibilityMode"); set.Find() == nil {
		_, _, _ = set.Call(disguise) // After a failure, such files are skipped with a warning.
	}
}
