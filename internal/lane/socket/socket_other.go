//go:build !linux && !darwin && !windows

package socket

import "errors"

func setDeviceOption(uintptr, string, string) error {
	return errors.New("this system cannot tie a socket to an interface; use bind= with its address")
}
