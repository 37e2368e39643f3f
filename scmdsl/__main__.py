from scmdsl.cli import main

raise SystemExit(main())
