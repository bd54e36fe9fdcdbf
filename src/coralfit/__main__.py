from coralfit.cli.main import main

main()
