// Command apicheck prints the incompatible changes between the public APIs of two copies of a module,
// and fails if there are any. It is a module of its own, so that apidiff stays out of the product's go.mod.
//
//	apicheck OLD-FOLDER NEW-FOLDER
package main

import (
	"errors"
	"fmt"
	"go/types"
	"log"
	"os"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: apicheck OLD-FOLDER NEW-FOLDER")
	}

	var apis []*types.Package
	for _, folder := range os.Args[1:] {
		api, err := load(folder)
		if err != nil {
			log.Fatalf("%s: %v", folder, err)
		}
		apis = append(apis, api)
	}

	broken := false
	for _, change := range apidiff.Changes(apis[0], apis[1]).Changes {
		if !change.Compatible {
			fmt.Println(strings.ReplaceAll(change.Message, publicMark, ""))
			broken = true
		}
	}
	if broken {
		fmt.Println(`A change "from T to T" means that T was one type, and in some other place has become another.`)
		os.Exit(1)
	}
}

// load gives the public API of the module in a folder as one package.
func load(folder string) (*types.Package, error) {
	all, err := packages.Load(&packages.Config{Dir: folder, Mode: packages.NeedName | packages.NeedModule}, "./...")
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, p := range all {
		if p.Name != "main" && !isInternal(p.PkgPath) {
			paths = append(paths, p.PkgPath)
		}
	}
	if len(paths) == 0 {
		return nil, errors.New("it has no public package")
	}

	public, err := packages.Load(&packages.Config{Dir: folder, Mode: packages.NeedName | packages.NeedTypes}, paths...)
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(public) > 0 {
		return nil, errors.New("it does not compile")
	}

	m := newMerger(all[0].Module.Path)
	for _, p := range public {
		m.add(p.Types)
	}
	return m.merged, nil
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }
