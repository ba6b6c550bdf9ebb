//go:build !linux || 386 || amd64 || arm64

package outbox

import "github.com/fsnotify/fsnotify"

type watcher = fsnotify.Watcher

func newWatcher() (*watcher, error) { return fsnotify.NewWatcher() }
