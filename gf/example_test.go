package gf_test

import (
	"fmt"
	"log"

	"github.com/udmtransfer/udm/gf"
)

func ExampleMulAddSlice() {
	sum := []byte{1, 1, 1}
	gf.MulAddSlice(sum, []byte{0x01, 0x40, 0x80}, 2)
	fmt.Printf("% x\n", sum)
	// Output: 03 81 1c
}

// Over GF(3), 1 + 2X + X² is (X - 2)².
func ExampleField_Taylor() {
	f, err := gf.NewField(3)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(f.Taylor([]gf.Element{1, 2, 1}, 2))
	// Output: [0 0 1]
}
