;; The smallest gate policy: it compiles in no time, accepts any settings and finds nothing.
;; Tests replace the EXTRA comment with more items, and the four zeros with a number for its note.
(component
  (core module $extra (;EXTRA;))
  (core instance (instantiate $extra))

  ;; Memory that is zero reads as `ok`, and as empty lists and strings.
  (core module $code
    (memory (export "memory") 1)
    (data (i32.const 76) "\80\00\00\00\01") ;; The assessment at 64 has one note, listed at 128.
    (data (i32.const 128) "\88\00\00\00\04\00\00\00" "0000")
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) i32.const 1024)
    (func (export "describe") (result i32) i32.const 0)
    (func (export "validate") (param i32 i32) (result i32) i32.const 0)
    (func (export "judge") (param i32 i32) (result i32) i32.const 64))
  (core instance $main (instantiate $code))
  (alias core export $main "memory" (core memory $memory))
  (alias core export $main "realloc" (core func $realloc))

  (type $d (record (field "name" string) (field "version" string)
    (field "summary" string) (field "settings-schema" string)))
  (export $description "description" (type $d))
  (type $i (record (field "key" string) (field "message" string)))
  (export $invalid "invalid-setting" (type $i))
  (type $t (record (field "class-name" string) (field "name" string)))
  (export $test "test-id" (type $t))
  (type $l (record (field "path" string) (field "line" u32)))
  (export $location "location" (type $l))
  (type $f (record (field "kind" string) (field "blocking" bool) (field "test" (option $test))
    (field "job" (option string)) (field "location" (option $location))
    (field "message" string) (field "advice" (option string))))
  (export $finding "finding" (type $f))
  (type $s (enum "unfixed" "proving" "fixed" "bypassed" "dropped"))
  (export $state "alert-state" (type $s))
  (type $r (record (field "test" $test) (field "state" $state)
    (field "clean-runs" u32) (field "needed-runs" u32)))
  (export $alert "alert" (type $r))
  (type $a (record (field "findings" (list $finding)) (field "notes" (list string))
    (field "section" string) (field "alerts" (list $alert))))
  (export $assessment "assessment" (type $a))

  (func (export "describe") (result $description)
    (canon lift (core func $main "describe") (memory $memory) (realloc $realloc)))
  (func (export "validate-settings") (param "settings" string) (result (result (error $invalid)))
    (canon lift (core func $main "validate") (memory $memory) (realloc $realloc)))
  (func (export "judge") (param "settings" string) (result (result $assessment (error string)))
    (canon lift (core func $main "judge") (memory $memory) (realloc $realloc))))
