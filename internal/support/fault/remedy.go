package fault

import "errors"

// WithRemedy adds what is likely to mend err, and leaves its text alone. So a
// narrow view can show the cause, and a summary both.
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
