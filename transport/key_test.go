package transport_test

import (
	"errors"
	"fmt"

	"github.com/udmtransfer/udm/transport"
)

func ExampleParseKey() {
	key := transport.NewKey()
	text := key.String() // Give this to the other end.

	parsed, err := transport.ParseKey(text + "\r\n")
	fmt.Println(parsed == key, err)

	_, err = transport.ParseKey(text[:30])
	fmt.Println(errors.Is(err, transport.ErrInvalid), err)
	// Output:
	// true <nil>
	// true the key has a typo: it has 30 characters instead of 36; copy it again
}
