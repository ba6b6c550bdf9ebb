package framing_test

import (
	"bytes"
	"fmt"
	"io"
	"log"

	"github.com/udmtransfer/udm/framing"
)

func Example() {
	stream := framing.Append(nil, &framing.Symbols{Block: 7, K: 4, Size: 3, Channel: 0, Index: 1, Count: 2})
	stream = append(stream, "onetwo"...)
	stream = framing.Append(stream, &framing.Result{Code: 9, Message: "interrupted"})

	r := framing.NewReader(bytes.NewReader(stream))
	for {
		frame, err := r.Next()
		if err == io.EOF {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		switch f := frame.(type) {
		case *framing.Symbols:
			symbol := make([]byte, f.Size)
			for i := range f.Count {
				if err := r.ReadSymbol(symbol); err != nil {
					log.Fatal(err)
				}
				fmt.Printf("block %d, symbol %d: %s\n", f.Block, f.Index+i, symbol)
			}
		case *framing.Result:
			fmt.Println("result:", f.Message)
		}
	}
	// Output:
	// block 7, symbol 1: one
	// block 7, symbol 2: two
	// result: interrupted
}
