package codec_test

import (
	"fmt"
	"log"

	"github.com/udmtransfer/udm/codec"
)

// Four links deliver 1, 0, 3 and 2 symbols of a block of six.
func Example() {
	block := []byte("any prefixes that sum to K do.")
	const k = 6

	var decoder codec.Decoder
	if err := decoder.Reset(k, len(block)/k); err != nil {
		log.Fatal(err)
	}
	var encoder codec.Encoder
	for channel, prefix := range []int{1, 0, 3, 2} {
		if err := encoder.Reset(block, k, channel); err != nil {
			log.Fatal(err)
		}
		for n := range prefix {
			if err := decoder.Add(channel, encoder.Symbols(n, n+1)); err != nil {
				log.Fatal(err)
			}
		}
	}
	decoded, err := decoder.Decode()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", decoded)
	// Output: any prefixes that sum to K do.
}
