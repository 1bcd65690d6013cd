# A pretend test runner. Each line of the file `behaviour` has a test's name, how its attempts end
# alone, and how they end in the suite. The letters repeat: P passes, F fails, X fails with another
# message, S is skipped, H hangs, and B stops the runner before it writes its report. A dot
# at the end passes from then on.

attempt() {
  state=$STORY/next-$1-$2
  rest=
  [ ! -f "$state" ] || read -r rest <"$state"
  rest=${rest:-$2}
  [ "$rest" = . ] || echo "${rest#?}" >"$state"
  case $rest in
    P* | .) body= ;;
    F*) body='<failure message="wrong total"/>' code=1 ;;
    X*) body='<failure message="no such fixture"/>' code=1 ;;
    S*) body='<skipped/>' ;;
    H*) sleep 600 & echo "$! $PWD" >"$STORY/hung.new"; mv "$STORY/hung.new" "$STORY/hung"; wait ;;
    B*) echo "it does not compile"; exit 2 ;;
  esac
  cases="$cases<testcase classname='test_shop' name='$1'>$body</testcase>"
}

code=0
echo "${1:-suite} $PWD" >>"$STORY/starts"
if [ "$1" = rerun ]; then
  wanted=$(cat "$FLAKEGATE_TESTS")
  for number in $(seq "$FLAKEGATE_TIMES"); do
    cases=
    while read -r name alone _; do
      case $wanted in *"\"$name\""*) attempt "$name" "$alone" ;; esac
    done <"${BEHAVIOUR:-behaviour}"
    echo "<testsuite>$cases</testsuite>" >"$FLAKEGATE_REPORTS/$number.xml"
  done
else
  echo "running the suite"
  mkdir -p out
  echo "unfinished" >out/all.xml
  while read -r name alone in_suite; do attempt "$name" "${in_suite:-$alone}"; done <"${BEHAVIOUR:-behaviour}"
  echo "<testsuite>$cases</testsuite>" >out/all.xml
fi
exit $code
