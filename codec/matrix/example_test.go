package matrix_test

import (
	"fmt"
	"log"

	"github.com/udmtransfer/udm/codec/matrix"
	"github.com/udmtransfer/udm/gf"
)

func Example() {
	f, err := gf.NewField(3)
	if err != nil {
		log.Fatal(err)
	}
	code, err := matrix.Construct(f, 4, 3, 3)
	if err != nil {
		log.Fatal(err)
	}
	channels, err := code.Encode([]gf.Element{2, 1, 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(channels)

	prefixes := [][]gf.Element{nil, channels[1][:1], channels[2][:1], channels[3][:1]}
	fmt.Println(code.Decode(prefixes))
	fmt.Println(matrix.DecodeNewton(f, 3, prefixes))
	// Output:
	// [[2 1 1] [1 1 2] [1 0 1] [2 2 1]]
	// [2 1 1] <nil>
	// [2 1 1] <nil>
}

// Sending the same symbols down two channels is not universally decodable.
func ExampleCode_Check() {
	f, err := gf.NewField(2)
	if err != nil {
		log.Fatal(err)
	}
	plain := matrix.Matrix{{1, 0}, {0, 1}}
	code, err := matrix.New(f, plain, plain)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(code.Check())
	// Output: matrix: not UDMs: the rows of the prefixes [1 1] do not have full rank
}
