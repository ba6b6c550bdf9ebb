//go:build unix && !linux && !darwin

package disk

func spaceOf(string) Space { return unknownSpace }
