package main

import (
	"go/token"
	"go/types"
	"strings"
)

// publicMark begins the merged name of whatever a program can name. Its capital makes that name exported.
const publicMark = "Public "

// A merger copies a module's declarations into one package.
//
// apidiff knows a type of another package only by its name. So it would miss a change inside an internal type
// that the API hands out, and object to a type that moves behind an alias. Within one package it follows both,
// and notices when two names for one type become two types.
type merger struct {
	// prefix begins the path of each of the module's packages.
	prefix string
	merged *types.Package
	// copies has the merged copy of each named type that has been met.
	copies map[*types.Named]*types.Named
}

func newMerger(module string) *merger {
	return &merger{
		prefix: module + "/",
		merged: types.NewPackage("api", "api"),
		copies: map[*types.Named]*types.Named{},
	}
}

// add declares all that a public package exports.
func (m *merger) add(p *types.Package) {
	for _, name := range p.Scope().Names() {
		object := p.Scope().Lookup(name)
		if object.Exported() {
			m.merged.Scope().Insert(m.object(object))
		}
	}
}

// name is what a declaration is called in the merged package. It is exported only if a program can name the declaration.
func (m *merger) name(object types.Object) string {
	name := strings.TrimPrefix(object.Pkg().Path(), m.prefix) + "." + object.Name()
	if object.Exported() && !isInternal(object.Pkg().Path()) {
		return publicMark + name
	}
	return name
}

// object gives the merged copy of a declaration.
func (m *merger) object(object types.Object) types.Object {
	name := m.name(object)
	t := m.copy(object.Type())
	switch object := object.(type) {
	case *types.Const:
		return types.NewConst(token.NoPos, m.merged, name, t, object.Val())
	case *types.Func:
		return types.NewFunc(token.NoPos, m.merged, name, t.(*types.Signature))
	case *types.TypeName:
		if object.IsAlias() {
			return types.NewTypeName(token.NoPos, m.merged, name, t)
		}
		return t.(*types.Named).Obj()
	}
	return types.NewVar(token.NoPos, m.merged, name, t)
}

// copy gives a type with every type of the module in it replaced by its merged copy.
func (m *merger) copy(t types.Type) types.Type {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return m.named(t)
	case *types.Pointer:
		return types.NewPointer(m.copy(t.Elem()))
	case *types.Slice:
		return types.NewSlice(m.copy(t.Elem()))
	case *types.Array:
		return types.NewArray(m.copy(t.Elem()), t.Len())
	case *types.Map:
		return types.NewMap(m.copy(t.Key()), m.copy(t.Elem()))
	case *types.Chan:
		return types.NewChan(t.Dir(), m.copy(t.Elem()))
	case *types.Signature:
		return m.signature(nil, t)
	case *types.Struct:
		return m.structure(t)
	case *types.Interface:
		var methods []*types.Func
		for method := range t.Methods() {
			methods = append(methods, m.method(nil, method))
		}
		return types.NewInterfaceType(methods, nil).Complete()
	default:
		return t
	}
}

func (m *merger) structure(t *types.Struct) *types.Struct {
	var fields []*types.Var
	var tags []string
	for i := range t.NumFields() {
		f := t.Field(i)
		fields = append(fields, types.NewField(token.NoPos, m.merged, f.Name(), m.copy(f.Type()), f.Embedded()))
		tags = append(tags, t.Tag(i))
	}
	return types.NewStruct(fields, tags)
}

// named gives the one merged copy of a named type of the module. Any other named type stays as it is.
func (m *merger) named(t *types.Named) types.Type {
	if t.TypeArgs().Len() > 0 {
		var args []types.Type
		for arg := range t.TypeArgs().Types() {
			args = append(args, m.copy(arg))
		}
		instance, _ := types.Instantiate(nil, t.Origin(), args, false) // without validation it cannot fail
		return instance
	}

	home := t.Obj().Pkg()
	if home == nil || !strings.HasPrefix(home.Path(), m.prefix) {
		return t
	}
	// Generic declarations stay where they are, and so are known by name alone.
	if t.TypeParams().Len() > 0 {
		return t
	}
	if named, ok := m.copies[t]; ok {
		return named
	}

	// The copy is recorded before it is filled in, because its fields and methods may refer to it.
	named := types.NewNamed(types.NewTypeName(token.NoPos, m.merged, m.name(t.Obj()), nil), nil, nil)
	m.copies[t] = named
	named.SetUnderlying(m.copy(t.Underlying()))
	for method := range t.Methods() {
		receiver := types.NewParam(token.NoPos, m.merged, "", m.copy(method.Signature().Recv().Type()))
		named.AddMethod(m.method(receiver, method))
	}
	return named
}

func (m *merger) method(receiver *types.Var, f *types.Func) *types.Func {
	return types.NewFunc(token.NoPos, m.merged, f.Name(), m.signature(receiver, f.Signature()))
}

func (m *merger) signature(receiver *types.Var, s *types.Signature) *types.Signature {
	tuple := func(t *types.Tuple) *types.Tuple {
		var copies []*types.Var
		for v := range t.Variables() {
			copies = append(copies, types.NewParam(token.NoPos, m.merged, v.Name(), m.copy(v.Type())))
		}
		return types.NewTuple(copies...)
	}
	return types.NewSignatureType(receiver, nil, nil, tuple(s.Params()), tuple(s.Results()), s.Variadic())
}
