package fault

import "errors"

// WithRemedy attaches advice on how to fix err, without changing its text. A narrow view can then
// show only the cause, and a summary can show both.
func WithRemedy(err error, remedy string) error { return &remedied{err, remedy} }

// RemedyOf returns the outermost remedy that err was given, or "".
func RemedyOf(err error) string {
	if r, ok := errors.AsType[*remedied](err); ok {
		return r.remedy
	}
	return ""
}

type remedied struct {
	error
	remedy string
}

func (r *remedied) Unwrap() error { return r.error }
